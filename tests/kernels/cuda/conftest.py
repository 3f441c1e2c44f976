from dataclasses import replace

import numpy as np
import pytest
import torch


def _tensors(value):
    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, tuple):
        for each in value:
            yield from _tensors(each)


@pytest.fixture
def tensors_in():
    """All the tensors among a kernel's arguments."""
    return _tensors


@pytest.fixture
def in_bounds(monkeypatch):
    """The interpreter reads raw memory. Make it fail on any address outside the arguments."""
    from triton.runtime.interpreter import interpreter_builder as builder

    from tensorepi_kernels.cuda.replicas import CudaReplicas

    spans, launch = [], CudaReplicas.run

    def noting(self, kernel, *arguments):
        packed = tuple(self.packed.contents.values()) if self.packed else ()
        found = sorted(
            (each.data_ptr(), each.data_ptr() + each.nbytes)
            for each in _tensors(arguments + packed)
        )
        spans[:] = np.array(found, np.uint64).T
        launch(self, kernel, *arguments)

    def checking(operation, pointers_at, mask_at):
        def checked(*arguments):
            pointers, mask = np.broadcast_arrays(
                arguments[pointers_at].data, arguments[mask_at].data
            )
            used = pointers[mask]
            owner = np.searchsorted(spans[0], used, "right") - 1
            assert ((owner >= 0) & (used < spans[1][owner])).all(), "out of bounds"
            return operation(*arguments)

        return checked

    monkeypatch.setattr(CudaReplicas, "run", noting)
    monkeypatch.setattr(builder, "options", replace(builder.options, sanitize_overflow=False))
    places = {"masked_load": (0, 1), "masked_store": (0, 2), "atomic_rmw": (1, 3)}
    for name, where in places.items():
        operation = getattr(builder, f"create_{name}")
        monkeypatch.setattr(builder, f"create_{name}", checking(operation, *where))
