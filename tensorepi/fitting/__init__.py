"""Fitting parameters to an observed outbreak."""
