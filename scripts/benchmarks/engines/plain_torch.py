"""The obvious torch program, on one thread: every day, a CSR matmul and a draw for everyone."""

import warnings

import numpy as np
import scipy.sparse as sp

from benchmarks.race import Run
from benchmarks.workloads import Workload

S, E, I, H, R = range(5)  # noqa: E741

FEWEST_REPLICAS = 16
"""With fewer side by side, the matmul would be timed at an unfair width."""


def build(work: Workload) -> Run:
    import torch

    a, b = work.edges.source.to_numpy(), work.edges.target.to_numpy()
    values = np.full(2 * len(a), np.log1p(-work.contact), np.float32)
    shape = work.people, work.people
    matrix = sp.csr_matrix((values, (np.r_[a, b], np.r_[b, a])), shape)
    with warnings.catch_warnings(action="ignore"):  # torch calls its CSR tensors beta
        log_escape = torch.sparse_csr_tensor(matrix.indptr, matrix.indices, matrix.data, shape)
    # A draw below `first[state]` moves one state on; otherwise, below `second[state]`, to R.
    first = torch.tensor([0, work.e_to_i, work.i_to_h, work.h_to_r, 0])
    second = first + torch.tensor([0, 0, work.i_to_r, 0, 0])

    def simulate(replicas: int) -> float:
        rng = torch.Generator().manual_seed(1)
        state = torch.zeros(work.people, replicas, dtype=torch.long)
        seeds = torch.rand(state.shape, generator=rng).topk(work.seeded, dim=0).indices
        state.scatter_(0, seeds, "SEI".index(work.seeded_state))
        for _ in range(work.days):
            infection = -torch.expm1(log_escape @ (state == I).float())
            draw = torch.rand(state.shape, generator=rng)
            onward = draw < torch.where(state == S, infection, first[state])
            state = torch.where(onward, state + 1, torch.where(draw < second[state], R, state))
        return (state > S).float().mean().item()

    def run(replicas: int) -> float:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            return simulate(replicas)
        finally:
            torch.set_num_threads(threads)

    return run
