"""Without a GPU, the CUDA kernels run in Triton's interpreter, and tests marked `gpu` skip."""

import os

import pytest

from tensorepi.engine.gpus import has_gpu

# The test processes share the cores, so torch's idle threads must not spin.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

if not has_gpu():
    os.environ["TRITON_INTERPRET"] = "1"


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not has_gpu():
        pytest.skip("there is no CUDA GPU")
