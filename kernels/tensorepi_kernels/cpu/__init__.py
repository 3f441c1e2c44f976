"""The `cpu` backend: the product computed from the infectious people outward, in numba.

Kernels release the GIL and allocate nothing, so each thread can own a batch.
"""
