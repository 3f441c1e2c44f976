"""A file for each suite, with a function `run(settings)` that scripts/benchmark.py lists."""
