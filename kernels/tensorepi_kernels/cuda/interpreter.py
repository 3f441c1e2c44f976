"""A mend for the interpreter of Triton 3.2 to 3.6, which cannot run a loop with NumPy 2.4.

It holds a scalar as an array of one number, which NumPy no longer turns into an integer.
"""

import os
from typing import Any

import triton


def mend_old_interpreter() -> None:
    version = tuple(map(int, triton.__version__.split(".")[:2]))
    if version >= (3, 7) or os.environ.get("TRITON_INTERPRET", "0") == "0":
        return
    from triton.runtime import interpreter

    patch = interpreter._patch_lang_tensor

    def mended(tensor: Any, *arguments: Any) -> None:
        patch(tensor, *arguments)
        tensor.__index__ = lambda self: int(self.handle.data.item())

    interpreter._patch_lang_tensor = mended
