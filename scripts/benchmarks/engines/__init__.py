"""Each engine is built from a workload, and returns `run(replicas) -> mean attack rate`."""
