"""How the kernels are compiled, so that a first run waits only for the code that it uses.

Python calls a `kernel`. Most of what a kernel calls is compiled with it. A feature that only some
scenarios use is compiled `on_demand`, when a run first reaches it. Numba keeps each kernel, and
each function on demand, in its cache on disk. So no combination of features is compiled twice.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, compiler, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from tensorepi_kernels.cpu.pipeline import Compiler, PartLibrary

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_SOURCES = hashlib.sha256(
    b"".join(
        path.read_bytes() for path in sorted([*_PACKAGE.glob("*.py"), *_PACKAGE.glob("cpu/*.py")])
    )
).hexdigest()
_ON_DEMAND: dict[str, Any] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls, once for each version of this package."""
    return cast(F, _cached(function, nogil=True))


def part(function: F) -> F:
    """Compile a function into each of its callers."""
    return _callable(function, partial(_linked, function, ("alwaysinline",)))


def subroutine(function: F) -> F:
    """Like `part`, but not inlined, which compiles faster. It suits a whole loop over people."""
    return _callable(function, partial(_linked, function, ("noinline",)))


def brief(function: F) -> F:
    """A `subroutine` whose loops are short, and so are neither unrolled nor vectorised."""
    return _callable(function, partial(_linked, function, ("noinline", "optsize")))


def view(function: F) -> F:
    """Like `part`, for a function that returns a piece of an array: only inlined code may."""
    return cast(F, numba.njit(inline="always")(function))


def on_demand(function: F) -> F:
    """Compile a function when a run first reaches it, and not with its callers.

    Its annotation must give what it returns: None, `int` or `float`.
    """
    name = f"{function.__module__}.{function.__name__}"
    _ON_DEMAND[name] = _cached(function, no_cpython_wrapper=True)
    annotation = function.__annotations__["return"]
    returned = types.none if annotation is None else numba.typeof(annotation())
    return _callable(function, lambda _: (returned, partial(_call_on_demand, name)))


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    # Numba's cache is found by name, and notices changes only in the function's own file.
    function.__qualname__ += f"_{_SOURCES[:12]}"
    # Without numba's runtime there is no reference counting, which would cost more than a step.
    jit = partial(
        numba.njit,
        error_model="numpy",
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=Compiler,
        **options,
    )
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # There is no folder that the cache can be written to.
        return jit()(function)


def _callable(function: F, define: Callable[[tuple[Any, ...]], tuple[Any, Any]]) -> F:
    """For the types of its arguments, `define` gives the type returned, and emits the call."""

    def typer(_: Any, *arguments: Any) -> Any:
        plain = tuple(map(types.unliteral, arguments))  # One copy serves every constant.
        returned, emit = define(plain)
        return returned(*plain), lambda *given: emit(*given)

    own = inspect.signature(function)
    context = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    typer.__signature__ = own.replace(parameters=[context, *own.parameters.values()])  # type: ignore[attr-defined]
    typer.__name__ = function.__name__
    return cast(F, intrinsic(typer))


@cache
def _linked(
    function: Callable[..., Any], attributes: tuple[str, ...], arguments: tuple[Any, ...]
) -> tuple[Any, Any]:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", False
    library = PartLibrary(function.__qualname__, attributes)
    contexts = cpu_target.typing_context, cpu_target.target_context
    compiled = compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, library, Compiler
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    return compiled.signature.return_type, emit


def _address_of(name: str, signature: Any) -> int:
    """Compile a function on demand, or load it from the cache."""
    _ON_DEMAND[name].compile(signature)
    compiled = _ON_DEMAND[name].overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_on_demand(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a call through a pointer. The first one takes Python's lock, to ask for its value."""
    calls, returned = context.call_conv, signature.return_type
    kind = calls.get_function_type(returned, signature.args).as_pointer()
    pointer = cgutils.add_global_variable(
        builder.module, kind, builder.module.get_unique_name(name)
    )
    pointer.linkage, pointer.initializer = "internal", kind(None)
    with builder.if_then(cgutils.is_null(builder, builder.load(pointer)), likely=False):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        ask = python.unserialize(python.serialize_object(partial(_address_of, name, signature)))
        address = python.call_function_objargs(ask, ())
        python.decref(ask)
        with builder.if_then(cgutils.is_null(builder, address)):
            python.gil_release(lock)
            calls.return_exc(builder)
        builder.store(builder.bitcast(python.long_as_voidptr(address), kind), pointer)
        python.decref(address)
        python.gil_release(lock)
    status, result = calls.call_function(
        builder, builder.load(pointer), returned, signature.args, values
    )
    with builder.if_then(status.is_error, likely=False):
        calls.return_status_propagate(builder, status)
    return result
