"""Objects that own their buffers, and that kernels take as one argument.

    class Counter(Struct):
        total: int
        seen: Ints

In Python the fields are ordinary attributes. A kernel gets one pointer, reads and sets the numbers,
and sees each array as a bare pointer: `seen[i]` and `seen[i:]` work, but there is no `len`, no
negative index and, outside the mode of `bounds_checks.py`, no check of bounds. This compiles, and
runs, much faster than a tuple of arrays. A table's row 0 also stands for all its entries in turn.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import lower_builtin, models, register_model, type_callable, unbox

from .bounds_checks import (
    CHECKS_BOUNDS,
    address_of,
    advanced,
    check_access,
    check_index,
    make_pointer,
    pointer_type,
)
from .internals import (
    AttributeTemplate,
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
)

Floats = Annotated[np.ndarray, np.float64, 1]
Ints = Annotated[np.ndarray, np.int32, 1]
FloatTable = Annotated[np.ndarray, np.float64, 2]
IntTable = Annotated[np.ndarray, np.int32, 2]
BoolTable = Annotated[np.ndarray, np.bool_, 2]

_WORD = ir.IntType(64)
_CACHE_LINE = 64  # bytes
_FIELD_WORDS = 3 if CHECKS_BOUNDS else 2


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros whose rows each start on a cache line and fill whole ones, as vectors need."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> np.ndarray:
    """An array laid out like that of `aligned_zeros`, but not filled."""
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[[int], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """A float64 array that starts on a cache line, with its last axis padded to whole lines."""
    per_line = _CACHE_LINE // 8
    lines_per_row = -(-shape[-1] // per_line)  # rounded up
    shape = (*shape[:-1], lines_per_row * per_line)
    size = math.prod(shape)
    spare = allocate(size + per_line)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def int_zeros(*shape: int) -> np.ndarray:
    """Zeros of the type that `Ints` and `IntTable` fields take."""
    return np.zeros(shape, np.int32)


class Pointer(types.Type):
    """The Numba type of a pointer to an array's first entry. A table's has its row length too."""

    def __init__(self, dtype: types.Type, ndim: int = 1) -> None:
        self.dtype = dtype
        self.ndim = ndim
        super().__init__(f"Pointer({dtype}, {ndim})")

    @property
    def entry(self) -> types.Type:
        """The type that an entry is read as.

        Integers are all read as int64, so that a helper is compiled for one type only.
        """
        return types.int64 if isinstance(self.dtype, types.Integer) else self.dtype


class StructType(types.Type):
    """The Numba type of a `Struct`: a pointer to a few 64-bit words for each field.

    They hold a number or an address, then a row's length, and for checks the number of rows.
    """

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        self.offsets = {field: _FIELD_WORDS * number for number, field in enumerate(fields)}
        super().__init__(name)


class Struct:
    """The base of objects that a kernel takes as one pointer.

    Its fields are the annotations that are int, float, another Struct or an array type above.
    """

    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        kinds = {name: numba_type(hint) for name, hint in cls.__annotations__.items()}
        fields = {name: kind for name, kind in kinds.items() if kind}
        cls._numba_type_ = StructType(cls.__name__, fields)
        for name, kind in fields.items():
            setattr(cls, name, _field(name, kind, cls._numba_type_.offsets[name]))

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        self = super().__new__(cls)
        words = np.zeros(_FIELD_WORDS * len(cls._numba_type_.fields), np.int64)
        self._ints = words.data
        self._floats = words.view(np.float64).data
        self.address = words.ctypes.data
        self._as_parameter_ = ctypes.c_void_p(self.address)
        return self

    _ints: Any
    _floats: Any
    _as_parameter_: ctypes.c_void_p
    address: int


def numba_type(hint: Any) -> types.Type | None:
    """The type that kernels see for an annotation, or None if they cannot see such a value."""
    if hint in (Floats, Ints, FloatTable, IntTable, BoolTable):
        _, dtype, ndim = get_args(hint)
        return Pointer(from_dtype(np.dtype(dtype)), ndim)
    return {int: types.int64, float: types.float64}.get(hint) or getattr(hint, "_numba_type_", None)


def _field(name: str, kind: types.Type, offset: int) -> property:
    """The property that keeps a field's words, from `offset` on, up to date for kernels."""
    if isinstance(kind, types.Number):
        words = operator.attrgetter("_ints" if kind == types.int64 else "_floats")
        return property(
            lambda self: words(self)[offset],
            lambda self, number: operator.setitem(words(self), offset, number),
        )

    dtype = np.dtype(kind.dtype.name) if isinstance(kind, Pointer) else None

    def keep(self: Struct, value: Any) -> None:
        if isinstance(kind, StructType):
            self._ints[offset] = value.address
        elif value.dtype == dtype and value.ndim == kind.ndim and value.flags.c_contiguous:
            self._ints[offset] = value.ctypes.data
            self._ints[offset + 1] = value.shape[-1]
            if CHECKS_BOUNDS:
                self._ints[offset + 2] = len(value)
        else:
            raise TypeError(f"{name} must be a contiguous array for {kind}.")
        self.__dict__[name] = value  # which keeps alive what the address points to

    return property(lambda self: self.__dict__[name], keep)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    """Has Numba hold a `Struct` as a pointer to its words."""

    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    """Has Numba hold a `Pointer` as an address, and a table's with the rest of its words."""

    def __init__(self, manager: Any, pointer: Pointer) -> None:
        entry = manager[pointer.dtype].get_data_type()
        table = ir.LiteralStructType([entry.as_pointer(), *[_WORD] * (_FIELD_WORDS - 1)])
        super().__init__(manager, pointer, table if pointer.ndim == 2 else pointer_type(entry))


@unbox(StructType)
def _unbox(struct: StructType, instance: Any, unboxer: Any) -> NativeValue:
    """Turn a `Struct` that Python passes to a kernel into the pointer to its words."""
    number = unboxer.pyapi.object_getattr_string(instance, "address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    return NativeValue(unboxer.builder.bitcast(address, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells Numba the types of a `Struct`'s fields."""

    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> types.Type | None:
        return struct.fields.get(name)


def _word(builder: ir.IRBuilder, struct: ir.Value, offset: int, kind: ir.Type) -> ir.Value:
    """A pointer to the struct's word at this offset, as one to a value of the type `kind`."""
    return builder.bitcast(builder.gep(struct, [_WORD(offset)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> ir.Value:
    kind = struct.fields[name]
    offset = struct.offsets[name]
    found = builder.load(_word(builder, value, offset, context.get_value_type(kind)))
    if not isinstance(kind, types.Number):  # only Python sets these, so loops need not reload them
        found.set_metadata("invariant.load", builder.module.add_metadata([]))
    return found


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    number = context.cast(builder, values[1], given, struct.fields[name])
    builder.store(number, _word(builder, values[0], struct.offsets[name], number.type))


def _indexed_type(pointer: Any, index: Any) -> types.Type | None:
    """The type of pointer[index]: a pointer for a slice or a table's row, else an entry."""
    if not isinstance(pointer, Pointer):
        return None
    if isinstance(index, types.SliceType):
        return pointer if pointer.ndim == 1 else None
    is_row = pointer.ndim == 2 and isinstance(index, types.Integer)
    return Pointer(pointer.dtype) if is_row else pointer.entry


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda pointer, index: _indexed_type(pointer, index)


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, Pointer) else None


def _row(builder: ir.IRBuilder, table: ir.Value, row: ir.Value) -> ir.Value:
    """A pointer to a table's row. For checks, row 0 reaches to the end of the table."""
    length = builder.extract_value(table, 1)
    offset = builder.mul(row, length)
    address = builder.gep(builder.extract_value(table, 0), [offset], inbounds=True)
    if not CHECKS_BOUNDS:
        return address
    rows = builder.extract_value(table, 2)
    size = builder.select(builder.icmp_unsigned("<", row, rows), length, _WORD(0))
    is_first = builder.icmp_unsigned("==", row, _WORD(0))
    return make_pointer(builder, address, builder.select(is_first, builder.mul(rows, length), size))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    """The address of the entry pointer[index], where the index is a number or a pair."""
    kind = signature.args[1]
    pointer, index = values[:2]
    if isinstance(kind, types.BaseTuple):
        parts = [builder.extract_value(index, axis) for axis in range(2)]
        row, index = (context.cast(builder, *each, types.int64) for each in zip(parts, kind))
        if CHECKS_BOUNDS:
            check_index(builder, row, builder.extract_value(pointer, 2))
            check_index(builder, index, builder.extract_value(pointer, 1))
        pointer = _row(builder, pointer, row)
    else:
        index = context.cast(builder, index, kind, types.int64)
        check_access(builder, pointer, index)
    return builder.gep(address_of(builder, pointer), [index], inbounds=True)


@lower_builtin(operator.getitem, Pointer, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    kind = signature.args[1]
    pointer, index = values
    if isinstance(kind, types.SliceType):
        return advanced(builder, pointer, context.make_helper(builder, kind, index).start)
    if isinstance(signature.return_type, Pointer):
        return _row(builder, pointer, context.cast(builder, index, kind, types.int64))
    address = _address(context, builder, signature, values)
    dtype = signature.args[0].dtype
    entry = context.unpack_value(builder, dtype, address)
    return context.cast(builder, entry, dtype, signature.return_type)


@lower_builtin(operator.setitem, Pointer, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    dtype = signature.args[0].dtype
    entry = context.cast(builder, values[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, entry, _address(context, builder, signature, values))
    return context.get_dummy_value()
