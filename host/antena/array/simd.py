"""Sixteen float32 lanes as one Numba value.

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
from numba.extending import models, overload, register_model

from antena.core.kernels import FAST_MATH

LANES = 16

# Numba's own annotations do not know that an intrinsic's first parameter is implicit.
intrinsic: Any = numba.extending.intrinsic

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


def aligned_zeros(count: int) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count + LANES, np.float32)
    skip = -memory.ctypes.data % (4 * LANES) // 4
    return memory[skip : skip + count]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _as_lanes(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    one = builder.insert_element(_FLOATS(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _lanewise(result: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two values, where a scalar stands for all lanes."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pair = (
                _as_lanes(context, builder, *given) for given in zip(arguments, signature.args, strict=True)
            )
            return emit(builder, *pair)

        return result(left, right), generate

    return intrinsic(typed)


def _define_operator(function: Any, instruction: str) -> None:
    operation = _lanewise(_lanes, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FAST_MATH))

    @overload(function, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if _lanes in (left, right) else None


for _functions, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub,), "fsub"),
    ((operator.mul,), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _function in _functions:
        _define_operator(_function, _instruction)

maximum = _lanewise(_lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

at_least = _lanewise(
    types.int64,
    lambda builder, a, b: builder.zext(
        builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES)), ir.IntType(64)
    ),
)
"""A bit for each lane where the first value is at least the second."""


def _zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _FLOATS([0.0] * LANES)


def _load(_: Any, array: Any, index: Any) -> Any:
    """The lanes from ``index`` of a contiguous float32 array, counted as if it were flat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_FLOATS)

    return (_lanes(array, index), generate) if array.dtype == types.float32 else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.none(array, index, _lanes), generate) if array.dtype == types.float32 else None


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
            halves = (ir.VectorType(_INDEX, width)(list(range(at, at + width))) for at in (0, width))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(_lanes), generate


def _lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


zeros = intrinsic(_zeros)
load = intrinsic(_load)
store = intrinsic(_store)
sqrt = intrinsic(_sqrt)
total = intrinsic(_total)
lowest_bit = intrinsic(_lowest_bit)
