"""Drawing people without replacement, for all replicas at once.

Runs of equal rank are taken whole, up to the one in which a replica's count is reached. Only that
run is shuffled, and only as far as is needed. Blocks are [replica, place in the ranking].
"""

import torch
from torch import Tensor

from tensorepi_kernels.tensors.arrays import indices
from tensorepi_kernels.tensors.random_numbers import fold, remainder


def chosen_places(may: Tensor, ends: Tensor, streams: Tensor, counts: Tensor, most: int) -> Tensor:
    """[replica, k]: the places of those chosen, or -1. `most` is the largest of the `counts`."""
    size, counts = may.shape[1], counts[:, None]
    running = torch.nn.functional.pad(may.cumsum(1, dtype=torch.int32), (1, 0))
    by_run = running[:, ends]
    run = (by_run < counts).sum(1, keepdim=True).clamp(max=len(ends) - 1)
    start, end = torch.where(run > 0, ends[run - 1], 0), ends[run]
    before = running.gather(1, start)
    wanted = counts.minimum(by_run.gather(1, run)) - before

    ordinal = (indices(most, may) + 1).int().expand(len(may), -1).contiguous()
    whole = torch.where(ordinal <= before, torch.searchsorted(running, ordinal) - 1, -1)
    length = min(2 * most + 32, size)
    while True:
        places = _shuffled(streams, start, end, length, size)
        eligible = may.gather(1, places) & (start + indices(length, may) < end)
        found = eligible.cumsum(1)
        needed = wanted * length // found[:, -1:].clamp(min=1) * (found[:, -1:] < wanted)
        if length == size or not (estimate := int(needed.max())):
            return torch.cat([whole, torch.where(eligible & (found <= wanted), places, -1)], 1)
        length = min(2 * estimate, size)


def _shuffled(streams: Tensor, start: Tensor, end: Tensor, length: int, size: int) -> Tensor:
    """The places that a Fisher-Yates shuffle of a run brings to its first `length`.

    Swap k takes what is at `other[k]`. That is what stood there at first, unless an earlier swap
    put something there. What a swap puts there is what stood at its own place, which is found in
    the same way. These chains are followed by doubling.
    """
    swap = indices(length, start).expand(len(start), -1)
    left = (end - start - swap).clamp(min=1)
    other = swap + remainder(fold(streams[:, None], start + swap), left)
    ordered = (other * length + swap).sort(1).values

    def latest_swap_to(place: Tensor) -> Tensor:
        """Before each swap; -1 if there is none."""
        at = torch.searchsorted(ordered, (place * length + swap).contiguous()) - 1
        entry = ordered.gather(1, at.clamp(min=0))
        return torch.where((at >= 0) & (entry // length == place), entry % length, -1)

    origin = latest_swap_to(swap)
    origin = torch.where(origin < 0, swap, origin)
    for _ in range(length.bit_length()):
        origin = origin.gather(1, origin)
    earlier = latest_swap_to(other)
    taken = torch.where(earlier < 0, other, origin.gather(1, earlier.clamp(min=0)))
    return (start + taken).clamp(max=size - 1)
