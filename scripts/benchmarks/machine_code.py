"""The loops of a kernel's machine code, and the instructions that a thread executes in them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_INSTRUCTION = re.compile(r"^\s*/\*([0-9a-f]{4,})\*/\s+(.*?)\s*;", re.MULTILINE)
_BRANCH = re.compile(r"\bBRA\b.*0x([0-9a-f]+)")


class Loop(NamedTuple):
    """A whole kernel is a loop of one trip."""

    instructions: int
    """Those of its body that are in no inner loop. Both sides of a branch count."""
    inner: list["Loop"]


class Trips(NamedTuple):
    """How often a loop's body runs in all, and the same for its inner loops, in order."""

    times: float
    inner: Sequence["Trips"] = ()


def loops(listing: str) -> Loop:
    """From what `cuobjdump -sass` prints. A loop ends with the last branch back to its start."""
    code = [(int(address, 16), text) for address, text in _INSTRUCTION.findall(listing)]
    while re.match(rf"NOP|BRA {code[-1][0]:#x}$", code[-1][1]):  # This padding is never reached.
        code.pop()
    place, ends = {address: k for k, (address, _) in enumerate(code)}, {}
    for k, (address, text) in enumerate(code):
        if (found := _BRANCH.search(text)) and int(found[1], 16) <= address:
            ends[place[int(found[1], 16)]] = k + 1

    def loop(start: int, end: int) -> Loop:
        own, inner, k = 1, [], start + 1
        while k < end:
            if k in ends:
                inner.append(loop(k, ends[k]))
            own, k = own + (k not in ends), ends.get(k, k + 1)
        return Loop(own, inner)

    return loop(0, len(code))


def executed(loop: Loop, trips: Trips) -> float:
    """The compiler may split a loop in two. The last trips then count for both."""
    if len(loop.inner) < len(trips.inner) or (loop.inner and not trips.inner):
        raise ValueError(f"The machine code has the loops {loop}, but the trips are for {trips}.")
    inner = [*trips.inner, *list(trips.inner[-1:]) * (len(loop.inner) - len(trips.inner))]
    return loop.instructions * trips.times + sum(map(executed, loop.inner, inner))
