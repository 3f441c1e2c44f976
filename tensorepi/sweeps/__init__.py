"""Sweeps: their points, and running batches here or on a cluster."""
