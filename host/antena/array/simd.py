"""Sixteen lanes as one Numba value: each a float32, or four small integers packed into 32 bits.

The slowness kernels run many short loops, where automatic vectorisation spends longer setting up than
working. LLVM lowers these vectors to whatever the processor has: AVX-512, AVX2, SSE or NEON.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from antena.core.kernels import FAST_MATH

LANES = 16

# Numba's own annotations do not know that an intrinsic's first parameter is implicit.
intrinsic: Any = numba.extending.intrinsic

_INDEX = ir.IntType(32)
_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INDEX, LANES)
_HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)


def aligned_zeros(count: int, dtype: type = np.float32) -> np.ndarray:
    """Zeros of 32 bits that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count + LANES, dtype)
    skip = -memory.ctypes.data % (4 * LANES) // 4
    return memory[skip : skip + count]


class _Vector(types.Type):
    pass


_lanes, _packed = _Vector("Lanes"), _Vector("Packed")
_HELD_AS = {_lanes: _FLOATS, _packed: _HALVES}
_STORED_AS = {types.float32: _lanes, types.int32: _packed}


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _HELD_AS[numba_type])


def _pick(builder: Any, vector: Any, indices: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(indices))(list(indices)))


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, where a scalar stands for all lanes."""
    kind, scalar_type = (_HALVES, types.int16) if _packed in signature.args else (_FLOATS, types.float32)
    vectors = []
    for value, given in zip(arguments, signature.args, strict=True):
        if not isinstance(given, _Vector):
            scalar = context.cast(builder, value, given, scalar_type)
            one = builder.insert_element(kind(ir.Undefined), scalar, _INDEX(0))
            value = _pick(builder, one, [0] * kind.count)
        vectors.append(value)
    return vectors


def _lanewise(result: Any, emit: Callable[..., Any]) -> Any:
    """An operation on two values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, arguments))

    return intrinsic(lambda _, left, right: (result(left, right), generate))


def _define_operator(function: Any, on_floats: str | None, on_packed: str | None) -> None:
    @type_callable(function)
    def _(_: Any) -> Any:
        return lambda left, right: next((kind for kind in (left, right) if isinstance(kind, _Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = _as_vectors(context, builder, signature, arguments)
        if _packed in signature.args:
            return getattr(builder, str(on_packed))(*pair)
        return getattr(builder, str(on_floats))(*pair, flags=FAST_MATH)

    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *operands)(generate)


# On packed lanes these work on each half of 16 bits.
for _operation in (
    (operator.add, "fadd", "add"),
    (operator.iadd, "fadd", "add"),
    (operator.sub, "fsub", None),
    (operator.mul, "fmul", None),
    (operator.truediv, "fdiv", None),
    (operator.lshift, None, "shl"),
    (operator.rshift, None, "ashr"),
):
    _define_operator(*_operation)

maximum = _lanewise(_lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(_lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))

at_least = _lanewise(
    types.int64,
    lambda builder, a, b: builder.zext(
        builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES)), ir.IntType(64)
    ),
)
"""A bit for each lane where the first value is at least the second."""


def _if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """For each lane, ``then`` where a > b, and else ``otherwise``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, *choices = _as_vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _lanes(a, b, then, otherwise), generate


def _pair_squares(builder: Any, first: Any, second: Any) -> Any:
    sums = []
    for halves in (first, second):  # in this form LLVM sees one multiply-and-add instruction
        wide = builder.sext(halves, ir.VectorType(_INDEX, 2 * LANES))
        squares = builder.mul(wide, wide)
        sums.append(builder.add(*(_pick(builder, squares, range(at, 2 * LANES, 2)) for at in (0, 1))))
    return builder.sitofp(builder.add(*sums), _FLOATS)


sum_of_squares = _lanewise(_lanes, _pair_squares)
"""For each lane, that of its four halves in two packed values. It must be under 2**31."""


def _pack(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four values, rounded, as the halves a + 256 b and c + 256 d. Each must be within 127."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        # After this addition, the low bits of a float32 are the nearest integer.
        rounder = _FLOATS([1.5 * 2**23] * LANES)
        a, b, c, d = (builder.bitcast(builder.fadd(value, rounder), _WORDS) for value in arguments)
        eight, sixteen, low = (_WORDS([constant] * LANES) for constant in (8, 16, 0xFFFF))
        first, second = builder.add(a, builder.shl(b, eight)), builder.add(c, builder.shl(d, eight))
        return builder.bitcast(builder.or_(builder.and_(first, low), builder.shl(second, sixteen)), _HALVES)

    return _packed(_lanes, _lanes, _lanes, _lanes), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    held_as = _HELD_AS[_STORED_AS[signature.args[0].dtype]]
    return builder.bitcast(builder.gep(data, [index]), held_as.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    """The lanes from ``index`` of a contiguous array, counted as if it were flat. int32 gives packed ones."""
    kind = _STORED_AS[array.dtype]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_HELD_AS[kind])

    return kind(array, index), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, index, _STORED_AS[array.dtype]), generate


def _sqrt(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return builder.call(root, arguments)

    return _lanes(_lanes), generate


def _total(_: Any, value: Any) -> Any:
    """The sum of the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = arguments[0], LANES
        while width := width // 2:
            vector = builder.fadd(*(_pick(builder, vector, range(at, at + width)) for at in (0, width)))
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(_lanes), generate


def _lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


zeros = intrinsic(lambda _: (_lanes(), lambda *_: _FLOATS([0.0] * LANES)))
packed_zeros = intrinsic(lambda _: (_packed(), lambda *_: _HALVES([0] * 2 * LANES)))
if_above = intrinsic(_if_above)
pack = intrinsic(_pack)
load = intrinsic(_load)
store = intrinsic(_store)
sqrt = intrinsic(_sqrt)
total = intrinsic(_total)
lowest_bit = intrinsic(_lowest_bit)
