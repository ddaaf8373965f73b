"""Teach numba the functions of `_vectors`. Importing this module loads numba."""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import permutations
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from aci_forecast._kernels import _vectors

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)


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


def _converted(builder: Any, values: Any, element: Any) -> Any:
    old, new = values.type.element, ir.VectorType(element, values.type.count)
    if old == element:
        return values
    if isinstance(old, ir.IntType):
        return builder.sitofp(values, new)
    if isinstance(element, ir.IntType):
        return builder.fptosi(values, new)
    return builder.fpext(values, new) if element == _DOUBLE else builder.fptrunc(values, new)


def _read(context: Any, builder: Any, kind: Any, array: Any, start: Any, wanted: Any) -> Any:
    stored = ir.VectorType(context.get_data_type(kind.dtype), wanted.count)
    address = _address(context, builder, kind, array, start, stored)
    return _converted(builder, builder.load(address, align=2), wanted.element)


def _write(context: Any, builder: Any, kind: Any, array: Any, start: Any, new: Any) -> Any:
    new = _converted(builder, new, context.get_data_type(kind.dtype))
    builder.store(new, _address(context, builder, kind, array, start, new.type), align=2)
    return context.get_dummy_value()


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, start = (*values, _INDEX(0))[:2]
    wanted = context.get_value_type(signature.return_type)
    return _read(context, builder, signature.args[0], array, start, wanted)


def _put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, new, start = (*values, _INDEX(0))[:3]
    return _write(context, builder, signature.args[0], array, start, new)


def _move(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # numba's own slice assignment would allocate a buffer for ranges that overlap.
    array = context.make_array(signature.args[0])(context, builder, values[0])
    to, start = (builder.gep(array.data, [index]) for index in values[1:3])
    cgutils.raw_memmove(builder, to, start, values[3], array.itemsize)
    return context.get_dummy_value()


def _join(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    whole = context.get_value_type(signature.return_type)(ir.Undefined)
    for i, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
        number = context.cast(builder, value, signature.args[0][i], types.float64)
        whole = builder.insert_element(whole, number, _INDEX(i))
    return whole


def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    each = (builder.extract_element(values[0], _INDEX(i)) for i in range(signature.args[0].size))
    return reduce(builder.fadd, each)


def _largest(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    each = [builder.extract_element(values[0], _INDEX(i)) for i in range(signature.args[0].size)]
    while len(each) > 1:  # By pairs, so that the comparisons need not wait for each other.
        each = [*each[2:], _choosing(">")(builder, *each[:2])]
    return each[0]


def _load_like(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _read(context, builder, signature.args[1], values[1], _INDEX(0), values[0].type)


def _repeated(builder: Any, value: Any, size: int) -> Any:
    empty = ir.VectorType(value.type, size)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, size)([0] * size))


def _exceeds(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one.type(1.0), one.type(0.0))


def _two_to(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = values[0].type
    whole = ir.VectorType(ir.IntType(64), kind.count)
    bits = builder.bitcast(builder.fadd(values[0], kind(_vectors.EXPONENT_BIAS)), whole)
    return builder.bitcast(builder.shl(bits, whole(52)), kind)


def _calling(operation: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.{operation}.v{signature.args[0].size}f64"
        takes = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, takes, name), values)

    return emit


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: _Vector) -> Any:
    """Return a vector as it is, and a number repeated."""
    if isinstance(kind, _Vector):
        return value
    return _repeated(builder, context.cast(builder, value, kind, types.float64), like.size)


def _teach_pairwise(function: Any, instruction: Callable[..., Any]) -> None:
    def typer(one: Any, other: Any) -> Any:
        vectors = {kind for kind in (one, other) if isinstance(kind, _Vector)}
        return vectors.pop() if len(vectors) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return instruction(
            builder, *(_spread(context, builder, *pair, signature.return_type) for pair in pairs)
        )

    mixed = [pair for one in (types.Number, types.Boolean) for pair in permutations((_Vector, one))]
    _teach(function, typer, emit, (_Vector, _Vector), *mixed)


def _choosing(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(
        builder.fcmp_ordered(sign, other, one), other, one
    )


def _range(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_function(range, signature)(builder, values)


def _part_type(values: Any, start: Any) -> Any:
    return _Vector(_vectors.WIDTH) if values.layout == "C" else None


_teach(_vectors.vector, lambda field: _Vector(field.shape[0]), _load, (types.Array,))
_teach(
    _vectors.every, lambda start, stop, step: types.range_state64_type, _range, (types.Integer,) * 3
)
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
_teach(_vectors.total, lambda values: types.float64, _total, (_Vector,))
_teach(_vectors.largest, lambda values: types.float64, _largest, (_Vector,))
_teach(_vectors.like, lambda other, values: other, _load_like, (_Vector, types.Array))
_teach(_vectors.joined, lambda values: _Vector(len(values)), _join, (types.BaseTuple,))
_teach(_vectors.root, lambda values: values, _calling("sqrt"), (_Vector,))
_teach(_vectors.two_to, lambda values: values, _two_to, (_Vector,))
_teach_pairwise(operator.add, ir.IRBuilder.fadd)
_teach_pairwise(_vectors.added, ir.IRBuilder.fadd)
_teach_pairwise(operator.sub, ir.IRBuilder.fsub)
_teach_pairwise(operator.mul, ir.IRBuilder.fmul)
_teach_pairwise(operator.truediv, ir.IRBuilder.fdiv)
_teach_pairwise(_vectors.exceeds, _exceeds)
_teach_pairwise(_vectors.least, _choosing("<"))
_teach_pairwise(_vectors.most, _choosing(">"))
