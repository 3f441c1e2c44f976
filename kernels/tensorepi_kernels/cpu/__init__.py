"""The `cpu` backend: a step whose cost follows the outbreak, in numba. `steps.py` has its order.

Kernels release the GIL and allocate nothing, so each thread can own a batch.
"""
