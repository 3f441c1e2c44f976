"""Compiles what the backend launches, for a GPU that is not there, and prints JSON.

Usage: python compile_kernels.py CAPABILITY. It needs a process without TRITON_INTERPRET.
"""

import json
import re
import subprocess
import sys
import tempfile

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, make_backend
from triton.runtime.jit import create_function_from_signature

from random_batches import FEATURES, random_batch
from tensorepi_kernels.cuda.replicas import OPTIONS, CudaReplicas

TARGET = GPUTarget("cuda", int(sys.argv[1]), 32)
BACKEND = make_backend(TARGET)
CASES = [
    ((), 256),
    ((), 1),
    (("weights", "per_replica", "flags", "timed", "mixing", "groups"), 200),
    (("classes", "soft", "share", "feeds", "by_chance", "steps"), 48),
    (FEATURES, 128),
    (FEATURES, 7),
]
found = {}


def usage(cubin):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        text = subprocess.check_output(command, text=True)
    return {key: int(re.search(rf"{key}:(\d+)", text)[1]) for key in ("REG", "STACK", "LOCAL")}


class Compiling(CudaReplicas):
    def run(self, kernel, grid, *arguments):
        """Specialise on the arguments just as a launch does."""
        bind = create_function_from_signature(kernel.signature, kernel.params, BACKEND)
        bound, specialised, options = bind(*arguments, **OPTIONS)
        if (key := f"{kernel.__name__} {specialised}") not in found:
            options, *source = kernel._pack_args(
                BACKEND, dict(OPTIONS), bound, specialised, options
            )
            compiled = triton.compile(ASTSource(kernel, *source), TARGET, options.__dict__)
            found[key] = {
                "kernel": kernel.__name__,
                "float_atomics": bool(re.search(r"(atom|red)\.\S*f32", compiled.asm["ptx"])),
                **usage(compiled.asm["cubin"]),
            }


Compiling.cells = 256
for on, replicas in CASES:
    batch = random_batch(Compiling, 1, 300, replicas, on)
    batch.advance(2)
    if replicas > 100:
        batch._draw(batch.of_disease("state").float())
batch._rehash(batch.table("keys"), 64)
print(json.dumps(list(found.values())))
