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

_DOUBLE, _SINGLE, _INDEX = ir.DoubleType(), ir.FloatType(), ir.IntType(32)
_CACHE_LINE = 64  # Bytes.
_LANES = 16  # The outputs of `affine` that are added up at once.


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


def _halving(instruction: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = values[0]
        while half := whole.type.count // 2:
            places = (ir.VectorType(_INDEX, half)([*range(at, at + half)]) for at in (0, half))
            whole = instruction(builder, *(builder.shuffle_vector(whole, whole, p) for p in places))
        return builder.extract_element(whole, _INDEX(0))

    return emit


def _repeated(builder: Any, value: Any, size: int) -> Any:
    empty = ir.VectorType(value.type, size)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, size)([0] * size))


def _squash(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = values[0].type
    whole = ir.VectorType(_INDEX, kind.count)
    size = _calling("fabs")(context, builder, signature, values)
    size = _choosing("<")(builder, kind(_vectors.LARGEST_SQUASHED), size)
    bits = builder.bitcast(_converted(builder, builder.fadd(size, kind(1.0)), _SINGLE), whole)
    steps = builder.lshr(builder.sub(bits, whole(127 << 23)), whole(23 - _vectors.DOUBLING_BITS))
    size = builder.sitofp(steps, kind)
    return _calling("copysign")(context, builder, signature, [size, values[0]])


def _affine(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    out, start, weights, x = zip(signature.args, values, strict=True)
    pairs, size, _ = weights[0].shape
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * _LANES) for bits in (16, 32))
    halves = [ir.VectorType(_INDEX, _LANES)([*range(at, 2 * _LANES, 2)]) for at in (0, 1)]
    sums = ir.VectorType(_INDEX, _LANES)
    # Two sums for each output, so that an addition need not wait for the one before.
    totals = [
        cgutils.alloca_once_value(builder, first)
        for at in range(0, size, _LANES)
        for first in (_read(context, builder, *start, _INDEX(at), sums), sums(0))
    ]
    with cgutils.for_range_slice(builder, _INDEX(0), _INDEX(2 * pairs), _INDEX(4)) as (i, _):
        for k, total in enumerate(totals):
            row = builder.add(i, _INDEX(k % 2 * 2))
            pair = builder.load(_address(context, builder, *x, row, _INDEX), align=2)
            given = builder.bitcast(_repeated(builder, pair, _LANES), narrow)
            at = builder.add(builder.mul(row, _INDEX(size)), _INDEX(k // 2 * 2 * _LANES))
            own = _read(context, builder, *weights, at, narrow)
            # LLVM makes one instruction of these two lines, where the processor has it.
            products = builder.mul(builder.sext(given, wide), builder.sext(own, wide))
            terms = builder.add(*(builder.shuffle_vector(products, products, h) for h in halves))
            builder.store(builder.add(builder.load(total), terms), total)
    for k in range(0, len(totals), 2):
        whole = builder.add(*map(builder.load, totals[k : k + 2]))
        _write(context, builder, *out, _INDEX(k // 2 * _LANES), whole)
    return context.get_dummy_value()


def _rectify(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    out, sums, _ = zip(signature.args, values, strict=True)
    kind = ir.VectorType(_INDEX, sums[0].shape[0])
    shift = _repeated(builder, builder.trunc(values[2], _INDEX), kind.count)
    found = builder.ashr(_read(context, builder, *sums, _INDEX(0), kind), shift)
    for sign, limit in (("<", kind(0)), (">", kind(2**15 - 1))):
        found = builder.select(builder.icmp_signed(sign, found, limit), limit, found)
    narrow = builder.trunc(found, ir.VectorType(ir.IntType(16), kind.count))
    return _write(context, builder, *out, _INDEX(0), narrow)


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
_teach(_vectors.prefetch, lambda array, row: types.none, _prefetch, (types.Array, types.Integer))
_teach(_vectors.root, lambda values: values, _calling("sqrt"), (_Vector,))
_teach(_vectors.two_to, lambda values: values, _two_to, (_Vector,))
_teach(_vectors.absolute, lambda values: values, _calling("fabs"), (_Vector,))
_teach(_vectors.squashed, lambda values: values, _squash, (_Vector,))
_teach(_vectors.summed, lambda values: types.float64, _halving(ir.IRBuilder.fadd), (_Vector,))
_teach(_vectors.affine, lambda out, start, weights, x: types.none, _affine, (types.Array,) * 4)
_teach(
    _vectors.rectify,
    lambda out, sums, shift: types.none,
    _rectify,
    (types.Array, types.Array, types.int64),
)
_teach_pairwise(operator.add, ir.IRBuilder.fadd)
_teach_pairwise(_vectors.added, ir.IRBuilder.fadd)
_teach_pairwise(operator.sub, ir.IRBuilder.fsub)
_teach_pairwise(operator.mul, ir.IRBuilder.fmul)
_teach_pairwise(operator.truediv, ir.IRBuilder.fdiv)
_teach_pairwise(_vectors.exceeds, _exceeds)
_teach_pairwise(_vectors.least, _choosing("<"))
_teach_pairwise(_vectors.most, _choosing(">"))
