"""From a checked scenario to finished replicas."""
