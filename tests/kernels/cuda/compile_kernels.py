"""Compiles what the backend launches, for a GPU that is not there, and prints JSON.

Usage: python compile_kernels.py CAPABILITY. It needs a process without TRITON_INTERPRET.
"""

import json
import re
import sys

from benchmarks.compiling import CompilingReplicas, compile_for, resources
from random_batches import FEATURES, random_batch

compile_for(int(sys.argv[1]))
found = {}
for on, replicas in ((), 256), ((), 1), (FEATURES, 7):
    batch = random_batch(CompilingReplicas, 1, 300, replicas, on)
    batch.advance(1)
    if not on:
        batch.infection_probability()
        batch._rehash(batch.table("keys"), 64)
    for each in batch.compiled:
        found[each.hash] = {
            "kernel": each.name,
            "replicas": replicas,
            "float_atomics": bool(re.search(r"\b(atom|red)\.\S*f32", each.asm["ptx"])),
            **resources(each),
        }
print(json.dumps(list(found.values())))
