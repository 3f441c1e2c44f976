"""What can be known of a GPU without one: code that compiles, and tensors in the right place."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch.overrides import TorchFunctionMode

from random_batches import FEATURES, logged, random_batch
from tensorepi_kernels.reference.replicas import TorchReplicas

pytest.importorskip("triton")
from tensorepi_kernels.cuda.replicas import CudaReplicas

KERNELS = {
    *("begin", "mark_all", "mark", "expose", "screen", "find_largest", "draw", "settle"),
    *("sum_long_rows", "sum_members", "add_chunks", "pass_on", "mix"),
}


@pytest.mark.parametrize("capability", ["80", pytest.param("90", marks=pytest.mark.slow)])
def test_every_kernel_compiles_without_spills(capability):
    environment = {key: value for key, value in os.environ.items() if key != "TRITON_INTERPRET"}
    tests = Path(__file__).parents[2]
    path = [str(tests), str(tests.parent / "scripts"), os.environ.get("PYTHONPATH")]
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, path))
    command = [sys.executable, Path(__file__).with_name("compile_kernels.py"), capability]
    variants = json.loads(subprocess.check_output(command, env=environment))
    assert {each["kernel"] for each in variants} == {*KERNELS, "rehash", "find_chances"}
    assert [each for each in variants if each["STACK"] or each["LOCAL"]] == []
    assert not any(each["float_atomics"] for each in variants)


def test_the_day_loop_stays_on_the_device_and_never_waits(tensors_in):
    """A meta tensor has no values, so to read one on the host is an error."""
    launched = set()

    class OnMeta(CudaReplicas):
        def run(self, kernel, *arguments):
            arguments += tuple(self.packed.contents.values())
            launched.add(kernel.__name__)
            assert {each.device.type for each in tensors_in(arguments)} == {"meta"}

    batch = random_batch(OnMeta, 1, 300, 5, FEATURES, device="meta")
    batch.advance(7)
    assert launched == KERNELS
    with pytest.raises(NotImplementedError, match="meta"):
        batch.collect()


def test_no_float_array_by_person_and_replica_is_made(tensors_in):
    sizes = []

    class OnMeta(CudaReplicas):
        def run(self, kernel, *arguments):
            arguments += tuple(self.packed.contents.values())
            sizes.extend(each.numel() for each in tensors_in(arguments) if each.is_floating_point())

    random_batch(OnMeta, 1, 1000, 256, FEATURES, device="meta").advance(1)
    assert max(sizes) < 1000 * 256 / 2


def test_the_torch_backend_makes_every_tensor_on_its_own_device():
    """With meta as the default, a tensor made without naming its device shows up."""

    class Watching(TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), options=None):
            result = function(*arguments, **options or {})
            assert not getattr(result, "is_meta", False), function
            return result

    with torch.device("meta"), Watching():
        batch = random_batch(TorchReplicas, 1, 50, 3, FEATURES, device="cpu")
        assert logged(batch, 3, sources=True).infection.any()


def test_a_batch_too_large_for_32_bit_numbers_counts_as_out_of_memory():
    """The engine then halves it."""
    small = random_batch(TorchReplicas, 1, 4, 1024, ())
    large = small.network._replace(people=2**21)
    with pytest.raises(torch.cuda.OutOfMemoryError, match=r"2\*\*31"):
        CudaReplicas(small.keys, large, small.rules, small.masks, device="meta")
