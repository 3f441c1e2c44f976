"""How the kernels are compiled, and the processor's instructions that numba does not offer."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_SOURCES = hashlib.sha256(
    b"".join(
        path.read_bytes() for path in sorted([*_PACKAGE.glob("*.py"), *_PACKAGE.glob("cpu/*.py")])
    )
).hexdigest()

# Without numba's runtime there is no reference counting, which would cost more than a small step.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def part(function: F) -> F:
    """Compile a function that only kernels call, into its callers."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def view(function: F) -> F:
    """Like `part`, for a function that returns a piece of an array: only inlined code may."""
    return cast(F, numba.njit(inline="always")(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, once for each version of this package."""
    # Numba's cache is found by name, and notices changes only in the function's own file.
    function.__qualname__ += f"_{_SOURCES[:12]}"
    try:
        return cast(F, numba.njit(nogil=True, cache=True, **_OPTIONS)(function))
    except RuntimeError:  # There is no folder that the cache can be written to.
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        i32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, i32, i32, i32])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, i32(0), i32(3), i32(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


def _lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


def _bit_count(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


prefetch = intrinsic(_prefetch)
lowest_bit = intrinsic(_lowest_bit)
bit_count = intrinsic(_bit_count)
