"""The `torch` backend: the model written out, in double precision. It defines the others."""
