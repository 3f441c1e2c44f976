"""Named tuples of arrays that kernels take by reference, as C takes a pointer to a struct.

Numba passes a named tuple by value: seven or more numbers for each of its arrays, at every call
from one function to another. For the tuples of a step that is about a thousand numbers, which are
slow to compile and slow to take from Python. A reference is one number, and its fields are read
just as a tuple's are.
"""

import array
import hashlib
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr

T = TypeVar("T", bound=tuple[Any, ...])
_WORD = ir.IntType(64)


def by_reference(value: T) -> T:
    """A named tuple of arrays, integers, booleans and other such tuples, as a kernel takes it."""
    return cast(T, _Reference(value))


class _Reference:
    """It holds the tuple, and so keeps alive the arrays whose addresses it has written down."""

    def __init__(self, value: Any) -> None:
        vars(self).update(zip(value._fields, value, strict=True))
        self._value = value
        self._words: list[int] = []
        self._key = _flatten(value, self._words)
        self._memory = array.array("q", self._words)
        self._address, self._numba_type_ = self._memory.buffer_info()[0], _type_of(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs the addresses of its own arrays."""
        return _Reference, (self._value,)


def _flatten(value: Any, words: list[int]) -> tuple[Any, ...]:
    """Add a value to `words`, and return a key for its type."""
    if isinstance(value, np.ndarray):
        # This is numba's own form of an array. The first two words would name its owners.
        words += 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if isinstance(value, _Reference):
        words += value._words
        return value._key
    if isinstance(value, tuple):
        return type(value), *[_flatten(each, words) for each in value]
    if isinstance(value, bool | np.bool_):
        words.append(int(value))
        return (bool,)
    words.append(operator.index(value))
    return (int,)


@cache
def _type_of(key: tuple[Any, ...]) -> Any:
    kind, *parts = key
    if isinstance(kind, np.dtype):
        return types.Array(numba.from_dtype(kind), *parts)
    if not parts:
        return numba.typeof(kind())
    return _ReferenceType(kind.__name__, dict(zip(kind._fields, map(_type_of, parts), strict=True)))


class _ReferenceType(types.Type):  # type: ignore[misc]
    """A pointer to 64-bit words, in which the fields lie one after another."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, self.size = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field] = self.size
            if isinstance(kind, types.Array):
                self.size += 5 + 2 * kind.ndim
            else:
                self.size += kind.size if isinstance(kind, _ReferenceType) else 1
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _ReferenceType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Tell LLVM that it may read the fields once, before a loop, and not on each trip."""
        if isinstance(value, ir.Argument):
            value.attributes.add("noalias")
            value.attributes.dereferenceable, value.attributes.align = 8 * self.fe_type.size, 8
        return value


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _ReferenceType

    def generic_resolve(self, kind: _ReferenceType, name: str) -> Any:
        return kind.fields.get(name)


def _unbox(_: _ReferenceType, reference: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(reference, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


def _place(context: Any, builder: Any, owner: _ReferenceType, pointer: Any, name: str) -> Any:
    address = builder.gep(pointer, [_WORD(owner.offsets[name])], inbounds=True)
    return builder.bitcast(address, context.get_value_type(owner.fields[name]).as_pointer())


def _read_field(context: Any, builder: Any, owner: _ReferenceType, pointer: Any, name: str) -> Any:
    address = _place(context, builder, owner, pointer, name)
    if isinstance(owner.fields[name], _ReferenceType):
        return builder.bitcast(address, pointer.type)
    if owner.fields[name] == types.boolean:
        return cgutils.is_true(builder, builder.load(builder.bitcast(address, pointer.type)))
    return builder.load(address)


def _on_stack(_: Any, value: Any) -> Any:
    """In a kernel, a reference to a tuple of arrays and 64-bit numbers.

    It holds until the function returns, or comes to the same line again.
    """
    fields = dict(zip(value.fields, map(types.unliteral, value), strict=True))
    kind = _ReferenceType(value.instance_class.__name__, fields)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once(builder, _WORD, kind.size)
        for number, name in enumerate(fields):
            field = builder.extract_value(arguments[0], number)
            builder.store(field, _place(context, builder, kind, pointer, name))
        return pointer

    return kind(value), emit


on_stack: Callable[[T], T] = extending.intrinsic(_on_stack)
extending.register_model(_ReferenceType)(_Model)
infer_getattr(_Fields)
extending.unbox(_ReferenceType)(_unbox)
extending.lower_getattr_generic(_ReferenceType)(_read_field)
