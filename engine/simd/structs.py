"""Objects that own their buffers, and that kernels take as one argument.

    class Counter(Struct):
        total: int
        seen: Ints

In Python the fields are ordinary attributes. A kernel gets one pointer, reads and sets the numbers,
and sees each array as a bare pointer: `seen[i]` and `seen[i:]` work, but there is no `len`, no
negative index and no check of bounds. This compiles, and runs, much faster than a tuple of arrays.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

Floats = Annotated[np.ndarray, np.float64, 1]
Ints = Annotated[np.ndarray, np.int32, 1]
FloatTable = Annotated[np.ndarray, np.float64, 2]
IntTable = Annotated[np.ndarray, np.int32, 2]
BoolTable = Annotated[np.ndarray, np.bool_, 2]

_WORD = ir.IntType(64)
_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros whose rows each start on a cache line and fill whole ones, as vectors need."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> np.ndarray:
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[[int], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    per_line = _CACHE_LINE // 8
    shape = (*shape[:-1], -(-shape[-1] // per_line) * per_line)
    size = math.prod(shape)
    spare = allocate(size + per_line)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def int_zeros(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.int32)


class Pointer(types.Type):
    """To the first entry of an array. A table's pointer comes with the length of its rows."""

    def __init__(self, dtype: types.Type, ndim: int = 1) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"Pointer({dtype}, {ndim})")

    @property
    def entry(self) -> types.Type:
        """Integers are all read as int64, so that a helper is compiled for one type only."""
        return types.int64 if isinstance(self.dtype, types.Integer) else self.dtype


class StructType(types.Type):
    """Each field has two words: a number or an address, and a table's row length."""

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        self.offsets = {field: 2 * number for number, field in enumerate(fields)}
        super().__init__(name)


class Struct:
    """Fields are the annotations that are int, float, another Struct or an array type above."""

    _numba_type_: ClassVar[StructType]

    def __init_subclass__(cls) -> None:
        kinds = {name: numba_type(hint) for name, hint in cls.__annotations__.items()}
        fields = {name: kind for name, kind in kinds.items() if kind}
        cls._numba_type_ = StructType(cls.__name__, fields)
        for name, kind in fields.items():
            setattr(cls, name, _field(name, kind, cls._numba_type_.offsets[name]))

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        self = super().__new__(cls)
        words = np.zeros(2 * len(cls._numba_type_.fields), np.int64)
        self._ints, self._floats = words.data, words.view(np.float64).data
        self.address = words.ctypes.data
        self._as_parameter_ = ctypes.c_void_p(self.address)
        return self

    _ints: Any
    _floats: Any
    _as_parameter_: ctypes.c_void_p
    address: int


def numba_type(hint: Any) -> types.Type | None:
    if hint in (Floats, Ints, FloatTable, IntTable, BoolTable):
        _, dtype, ndim = get_args(hint)
        return Pointer(from_dtype(np.dtype(dtype)), ndim)
    return {int: types.int64, float: types.float64}.get(hint) or getattr(hint, "_numba_type_", None)


def _field(name: str, kind: types.Type, offset: int) -> property:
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
        elif (value.dtype, value.ndim, value.flags.c_contiguous) == (
            dtype, kind.ndim, True,
        ):  # fmt: skip
            self._ints[offset], self._ints[offset + 1] = value.ctypes.data, value.shape[-1]
        else:
            raise TypeError(f"{name} must be a contiguous array for {kind}.")
        self.__dict__[name] = value

    return property(lambda self: self.__dict__[name], keep)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        data = manager[pointer.dtype].get_data_type().as_pointer()
        whole = data if pointer.ndim == 1 else ir.LiteralStructType([data, _WORD])
        super().__init__(manager, pointer, whole)


@unbox(StructType)
def _unbox(struct: StructType, instance: Any, unboxer: Any) -> NativeValue:
    number = unboxer.pyapi.object_getattr_string(instance, "address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    return NativeValue(unboxer.builder.bitcast(address, _WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> types.Type | None:
        return struct.fields.get(name)


def _word(builder: ir.IRBuilder, struct: ir.Value, offset: int, kind: ir.Type) -> ir.Value:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> ir.Value:
    kind, offset = struct.fields[name], struct.offsets[name]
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
    if not isinstance(pointer, Pointer):
        return None
    if isinstance(index, types.SliceType):
        return pointer
    is_row = pointer.ndim == 2 and isinstance(index, types.Integer)
    return Pointer(pointer.dtype) if is_row else pointer.entry


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda pointer, index: _indexed_type(pointer, index)


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, Pointer) else None


def _address(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    (pointer, kind), (data, index) = signature.args[:2], values[:2]
    if isinstance(kind, types.SliceType):
        indices = [context.make_helper(builder, kind, index).start]
    elif isinstance(kind, types.BaseTuple):
        parts = [builder.extract_value(index, axis) for axis in range(2)]
        indices = [context.cast(builder, *each, types.int64) for each in zip(parts, kind)]
    else:
        indices = [context.cast(builder, index, kind, types.int64)]
    if pointer.ndim == 2:
        indices[0] = builder.mul(indices[0], builder.extract_value(data, 1))
        data = builder.extract_value(data, 0)
    for offset in indices:
        data = builder.gep(data, [offset], inbounds=True)
    return data


@lower_builtin(operator.getitem, Pointer, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    address, dtype = _address(context, builder, signature, values), signature.args[0].dtype
    if isinstance(signature.return_type, Pointer):
        return address
    entry = context.unpack_value(builder, dtype, address)
    return context.cast(builder, entry, dtype, signature.return_type)


@lower_builtin(operator.setitem, Pointer, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    dtype = signature.args[0].dtype
    entry = context.cast(builder, values[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, entry, _address(context, builder, signature, values))
    return context.get_dummy_value()
