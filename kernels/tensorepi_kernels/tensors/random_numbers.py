"""The random numbers of `tensorepi_kernels.random_numbers`, on torch's signed 64-bit integers."""

from torch import Tensor

from tensorepi_kernels.random_numbers import GOLDEN, MIX_1, MIX_2


def _signed(word: int) -> int:
    return (word + 2**63) % 2**64 - 2**63


def _shifted(z: Tensor, bits: int) -> Tensor:
    return (z >> bits) & ((1 << 64 - bits) - 1)


def fold(key: Tensor, counter: Tensor | int) -> Tensor:
    if isinstance(counter, int):
        z = key + _signed((counter + 1) * GOLDEN)
    else:
        z = key + (counter + 1) * _signed(GOLDEN)
    z = (z ^ _shifted(z, 30)) * _signed(MIX_1)
    z = (z ^ _shifted(z, 27)) * _signed(MIX_2)
    return z ^ _shifted(z, 31)


def high(bits: Tensor) -> Tensor:
    return (_shifted(bits, 32).double() + 0.5) * 2.0**-32


def low(bits: Tensor) -> Tensor:
    return ((bits & 0xFFFFFFFF).double() + 0.5) * 2.0**-32


def remainder(bits: Tensor, divisor: Tensor | int) -> Tensor:
    """Of the bits read as an unsigned number."""
    return (_shifted(bits, 1) % divisor * 2 + (bits & 1)) % divisor
