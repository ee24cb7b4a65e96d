"""Operations that kernels have beyond numba's own: matrices on the stack, their products, and lanes of numbers.

Lanes are four numbers that each operation treats at once. numba does not find that out for itself in a loop so short.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array
from numba.np.linalg import call_xxgemm

from levycarma.base.arrays import Array

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    """What numba calls the type of lanes."""


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def scratch(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
    """Return a matrix of zeros whose shape is the two tuples' lengths.

    In a kernel it lies on the stack with its size known, so that small ones end up in registers. It cannot be returned.
    """
    return np.zeros((len(rows), len(columns)))


def short_loops() -> None:
    """Tell the compiler that this kernel's loops are too short to gain from being unrolled or vectorised."""


def multiply(left: Array, right: Array, out: Array) -> None:
    """Write the product of two square matrices, either of them perhaps transposed, into a third.

    Unlike `np.dot`, this checks nothing, takes no time to compile, and works in a lean kernel.
    """
    np.dot(left, right, out)


def as_lanes(array: Array) -> Any:
    """View a contiguous array as one of lanes. Its last axis must be a multiple of `LANES`, and shrinks by that factor.

    Lanes can be added, subtracted, multiplied and divided, also by numbers. The view must not outlive the array.
    """
    return array.reshape(*array.shape[:-1], -1, LANES)


def gather(array: Array, first: int, i: int, j: int) -> Any:
    """Return `array[first : first + LANES, i, j]` as lanes."""
    return array[first : first + LANES, i, j].copy()


def lane(lanes: Any, index: int) -> float:
    return float(lanes[index])


def lane_sum(lanes: Any) -> float:
    return float(lanes.sum())


type_callable(short_loops)(lambda _: lambda: types.none)
type_callable(scratch)(lambda _: lambda rows, columns: types.Array(types.float64, 2, "C"))
type_callable(multiply)(
    lambda _: lambda a, b, out: types.none if a.is_contig and b.is_contig and out.is_contig else None
)
type_callable(as_lanes)(lambda _: lambda array: types.Array(_lanes, array.ndim, "C", aligned=False))
type_callable(gather)(lambda _: lambda array, first, i, j: _lanes)
type_callable(lane)(lambda _: lambda lanes, index: types.float64)
type_callable(lane_sum)(lambda _: lambda lanes: types.float64)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, strides[-1], None)
    return array._getvalue()


@lower_builtin(scratch, types.BaseTuple, types.BaseTuple)
def _lower_scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, columns = map(len, signature.args)
    memory = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), rows * columns), zfill=True)
    shape, strides = ([cgutils.intp_t(n) for n in pair] for pair in ((rows, columns), (8 * columns, 8)))
    return _array(context, builder, signature.return_type, memory, shape, strides)


@lower_builtin(short_loops)
def _lower_short_loops(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


@lower_builtin(multiply, types.Array, types.Array, types.Array)
def _lower_multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = []
    for kind, value in zip(signature.args, arguments):
        array = context.make_array(kind)(context, builder, value)
        parts += [kind, cgutils.unpack_tuple(builder, array.shape), array.data]
    with builder.if_then(cgutils.is_not_null(builder, array.nitems), likely=True):  # BLAS refuses empty matrices
        call_xxgemm(context, builder, *parts)
    return context.get_dummy_value()


@lower_builtin(as_lanes, types.Array)
def _lower_as_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source = context.make_array(signature.args[0])(context, builder, arguments[0])
    shape, strides = (cgutils.unpack_tuple(builder, part) for part in (source.shape, source.strides))
    shape[-1], strides[-1] = builder.udiv(shape[-1], cgutils.intp_t(LANES)), cgutils.intp_t(8 * LANES)
    return _array(context, builder, signature.return_type, source.data, shape, strides)


def _vector(builder: Any, numbers: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for index, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, cgutils.intp_t(index))
    return vector


@lower_builtin(gather, types.Array, types.Integer, types.Integer, types.Integer)
def _lower_gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (value, first, *rest) = signature.args[0], arguments
    array, rows = context.make_array(kind)(context, builder, value), map(cgutils.intp_t, range(LANES))
    places = (cgutils.get_item_pointer(context, builder, kind, array, [builder.add(first, row), *rest]) for row in rows)
    return _vector(builder, [builder.load(place) for place in places])


@lower_builtin(lane, _LanesType, types.Integer)
def _lower_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_element(*arguments)


@lower_builtin(lane_sum, _LanesType)
def _lower_lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, c, d = (builder.extract_element(arguments[0], cgutils.intp_t(index)) for index in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _define(operation: Any, instruction: str) -> None:
    pairs = (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sides = (one if one.type == _VECTOR else _vector(builder, [one] * LANES) for one in arguments)
        return getattr(builder, instruction)(*sides)

    type_callable(operation)(lambda _: lambda left, right: _lanes if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), f"f{_name[-3:]}")
    _define(getattr(operator, f"i{_name}"), f"f{_name[-3:]}")
