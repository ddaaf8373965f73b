"""Teach numba the functions of `_vectors`. Importing this module loads numba."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from aci_forecast._engine import _vectors

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_CACHE_LINE = 64  # Bytes.


class _Vector(types.Type):
    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(f"vector({size})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.size))


def _teach(function: Any, typer: Callable[..., Any], emit: Callable[..., Any], *kinds: Any) -> None:
    """Register what a call returns and, for each tuple of argument types, its code."""
    type_callable(function)(lambda _: typer)
    for arguments in kinds:
        lower_builtin(function, *arguments)(emit)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, pointee: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), pointee.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, start = (*values, _INDEX(0))[:2]
    wanted = context.get_value_type(signature.return_type)
    return builder.load(
        _address(context, builder, signature.args[0], array, start, wanted), align=8
    )


def _put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, new, start = (*values, _INDEX(0))[:3]
    builder.store(
        new, _address(context, builder, signature.args[0], array, start, new.type), align=8
    )
    return context.get_dummy_value()


def _move(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # numba's own slice assignment would allocate a buffer for ranges that overlap.
    array = context.make_array(signature.args[0])(context, builder, values[0])
    to, start = (builder.gep(array.data, [index]) for index in values[1:3])
    cgutils.raw_memmove(builder, to, start, values[3], array.itemsize)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, byte = signature.args[0], ir.IntType(8).as_pointer()
    array = context.make_array(kind)(context, builder, values[0])
    stride = builder.extract_value(array.strides, 0)
    start = builder.gep(builder.bitcast(array.data, byte), [builder.mul(values[1], stride)])
    hint = ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
    hint = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
    for line in range(0, context.get_abi_sizeof(context.get_data_type(kind.dtype)), _CACHE_LINE):
        builder.call(hint, [builder.gep(start, [_INDEX(line)]), _INDEX(0), _INDEX(3), _INDEX(1)])
    return context.get_dummy_value()


def _join(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    whole = context.get_value_type(signature.return_type)(ir.Undefined)
    for i, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
        whole = builder.insert_element(whole, value, _INDEX(i))
    return whole


def _shift(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    size = signature.return_type.size
    places = ir.VectorType(_INDEX, size)(list(range(size - 1, 2 * size - 1)))
    return builder.shuffle_vector(*values, places)


def _folding(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = (
            builder.extract_element(values[0], _INDEX(i)) for i in range(signature.args[0].size)
        )
        return reduce(partial(instruction, builder), each)

    return emit


def _load_like(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[1], values[1], _INDEX(0), values[0].type)
    return builder.load(address, align=8)


def _exceeds(builder: Any, one: Any, other: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", one, other), one.type)


def _calling(operation: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.{operation}.v{signature.args[0].size}f64"
        own = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(own, values)

    return emit


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: _Vector) -> Any:
    """Return a vector as it is, and a number repeated."""
    if isinstance(kind, _Vector):
        return value
    empty = context.get_value_type(like)(ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, types.float64), _INDEX(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, like.size)([0] * like.size))


def _teach_pairwise(function: Any, instruction: Callable[..., Any]) -> None:
    def typer(one: Any, other: Any) -> Any:
        vectors = {kind for kind in (one, other) if isinstance(kind, _Vector)}
        return vectors.pop() if len(vectors) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return instruction(
            builder, *(_spread(context, builder, *pair, signature.return_type) for pair in pairs)
        )

    _teach(
        function, typer, emit, (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
    )


def _choosing(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(
        builder.fcmp_ordered(sign, other, one), other, one
    )


def _part_type(values: Any, start: Any) -> Any:
    return _Vector(_vectors.WIDTH) if values.layout == "C" else None


_teach(_vectors.vector, lambda field: _Vector(field.shape[0]), _load, (types.Array,))
_teach(_vectors.part, _part_type, _load, (types.Array, types.Integer))
_teach(_vectors.put, lambda values, new: types.none, _put, (types.Array, _Vector))
_teach(
    _vectors.put, lambda values, new, start: types.none, _put, (types.Array, _Vector, types.Integer)
)
_teach(
    _vectors.move,
    lambda array, to, start, count: types.none,
    _move,
    (types.Array, *[types.Integer] * 3),
)
_teach(_vectors.total, lambda values: types.float64, _folding(ir.IRBuilder.fadd), (_Vector,))
_teach(_vectors.largest, lambda values: types.float64, _folding(_choosing(">")), (_Vector,))
_teach(_vectors.like, lambda other, values: other, _load_like, (_Vector, types.Array))
_teach(_vectors.joined, lambda values: _Vector(len(values)), _join, (types.UniTuple,))
_teach(_vectors.shifted, lambda before, own: own, _shift, (_Vector, _Vector))
_teach(_vectors.prefetch, lambda array, row: types.none, _prefetch, (types.Array, types.Integer))
_teach(_vectors.root, lambda values: values, _calling("sqrt"), (_Vector,))
_teach(_vectors.exp, lambda values: values, _calling("exp"), (_Vector,))
_teach_pairwise(operator.add, ir.IRBuilder.fadd)
_teach_pairwise(operator.sub, ir.IRBuilder.fsub)
_teach_pairwise(operator.mul, ir.IRBuilder.fmul)
_teach_pairwise(operator.truediv, ir.IRBuilder.fdiv)
_teach_pairwise(_vectors.exceeds, _exceeds)
_teach_pairwise(_vectors.least, _choosing("<"))
_teach_pairwise(_vectors.most, _choosing(">"))
