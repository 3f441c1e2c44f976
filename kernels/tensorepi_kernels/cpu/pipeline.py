"""Numba's compiler, without the work that these kernels do not need."""

import gc
from functools import cache
from typing import Any

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target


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


class Compiler(compiler.Compiler):  # type: ignore[misc]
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


class PartLibrary(JITCodeLibrary):  # type: ignore[misc]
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
