"""How the kernels are compiled, so that a first run waits only for the code that it uses.

Python calls a `kernel`. Most of what a kernel calls is compiled with it. A feature that only some
scenarios use is compiled `on_demand`, when a run first reaches it. Numba keeps each kernel, and
each function on demand, in its cache on disk. So no combination of features is compiled twice.
"""

import gc
import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numba
from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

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

    Its annotation must give what it returns: None, a number, or a tuple of numbers.
    """
    name = f"{function.__module__}.{function.__name__}"
    _ON_DEMAND[name] = _cached(function, no_cpython_wrapper=True)
    returned = _type_of(function.__annotations__["return"])
    return _callable(function, lambda _: (returned, partial(_call_on_demand, name)))


class _Typing:
    """Numba's typing context, which otherwise works out each `a[i]` and `a + b` again and again."""

    def __init__(self, context: Any) -> None:
        self._context, self.resolve_setitem = context, cache(context.resolve_setitem)
        self._resolve = cache(
            lambda function, args: context.resolve_function_type(function, args, {})
        )

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, args, keywords)
        return self._resolve(function, tuple(args))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


_TYPING = _Typing(cpu_target.typing_context)
_NEEDLESS_PASSES = {"InlineClosureLikes", "NopythonRewrites", "InlineOverloads"}
"""They are for closures, whole-array arithmetic and inlined overloads, which kernels do without."""


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.typingctx = _TYPING
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [e for e in pipeline.passes if e[0].__name__ not in _NEEDLESS_PASSES]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Numba makes millions of objects, so Python's garbage collector waits until the end."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    # Numba's cache is found by name, and notices changes only in the function's own file.
    function.__qualname__ += f"_{_SOURCES[:12]}"
    # Without numba's runtime there is no reference counting, which would cost more than a step.
    jit = partial(
        numba.njit,
        error_model="numpy",
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=_Compiler,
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


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into kernels. Numba would make machine code of it too, unused."""

    def __init__(self, name: str, attributes: tuple[str, ...]) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self._attributes = attributes

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.update(self._attributes)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _linked(
    function: Callable[..., Any], attributes: tuple[str, ...], arguments: tuple[Any, ...]
) -> tuple[Any, Any]:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", False
    library = _PartLibrary(function.__qualname__, attributes)
    contexts = cpu_target.typing_context, cpu_target.target_context
    compiled = compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, library, _Compiler
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    return compiled.signature.return_type, emit


def _type_of(annotation: Any) -> Any:
    if parts := get_args(annotation):
        return types.Tuple([_type_of(each) for each in parts])
    return types.none if annotation is None else numba.typeof(annotation())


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
