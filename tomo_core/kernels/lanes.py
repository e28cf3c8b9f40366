"""Short float32 vectors for the kernels, which the processor works on at once.

numba vectorizes neither a loop over a dozen parameters nor one that calls exp. Inside a kernel, `load` gives
a value that takes +, -, * and / with its like and with numbers, and the functions below. With
NUMBA_DISABLE_JIT=1, that value is a numpy array, and each instruction gives way to its twin in plain Python.

`load` and `store` also take arrays of `BFLOAT16`: the upper halves of float32 numbers, good to 0.4%.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.kernels.compiling import kernel

# Four registers of AVX2, whose long chains of operations then overlap.
WIDTH = 32
# A value that exists only inside kernels.
Lanes = Any
BFLOAT16 = np.uint16
_HALF_OF_LAST_BIT = 0x8000

# Adding this rounds a float32 to a whole number, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2**23
_LN2_HIGH = 0.693359375
_LN2_LOW, _LOG2_E = math.log(2) - _LN2_HIGH, 1 / math.log(2)


class _LanesType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"lanes({count})")


def _vector(count: int) -> Any:
    """Padded to a power of two: LLVM would carry any other size around a loop as single numbers."""
    return ir.VectorType(ir.FloatType(), 1 << (count - 1).bit_length())


def _resized(builder: Any, value: Any, count: int) -> Any:
    """Cut short, or padded with zeros."""
    lanes = [min(lane, value.type.count) for lane in range(count)]
    return builder.shuffle_vector(value, value.type(None), ir.VectorType(ir.IntType(32), count)(lanes))


class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.count))


register_model(_LanesType)(_LanesModel)


def _common(*kinds: Any) -> _LanesType | None:
    """The type of an operation on lanes of one size and numbers; None for any other mix."""
    lanes = {each for each in kinds if not isinstance(each, types.Number)}
    return kind if len(lanes) == 1 and isinstance(kind := lanes.pop(), _LanesType) else None


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """With each number repeated in every lane."""
    count = _vector(signature.return_type.count).count
    empty, first = _vector(count)(ir.Undefined), ir.VectorType(ir.IntType(32), count)(None)

    def repeated(value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float32)
        return builder.shuffle_vector(builder.insert_element(empty, number, ir.IntType(32)(0)), empty, first)

    pairs = zip(values, signature.args, strict=True)
    return [value if isinstance(kind, _LanesType) else repeated(value, kind) for value, kind in pairs]


def _add_operator(function: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Without a flag of its own, numba would allow reordering, which undoes the rounding in `exp`.
        return getattr(builder, instruction)(
            *_operands(context, builder, signature, values), flags=["contract"]
        )

    type_callable(function)(lambda context: lambda left, right: _common(left, right))
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _add_operator(getattr(operator, _name), _opcode)
    _add_operator(getattr(operator, f"i{_name}"), _opcode)


class _PlainLanes(np.ndarray):
    """Like compiled lanes, these stay float32, warn of nothing, and are replaced, not changed, by +=."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        with np.errstate(all="ignore"):
            return _plain(getattr(ufunc, method)(*(np.asarray(each, np.float32) for each in inputs)))


def _plain(values: ArrayLike) -> Lanes:
    return np.array(values, np.float32).view(_PlainLanes)


def _run_of(array: Floats, start: int, count: int) -> Floats:
    """A view of flat values. Unlike the compiled code, it fails beyond the array's bounds."""
    return array.reshape(-1, copy=False)[int(start) : int(start) + count].reshape(count)


def _instruction(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare an instruction, whose `twin` does the same in plain Python.

    What it decorates takes numba's context and the arguments' types, and gives the signature and the code.
    """
    if cast(Any, numba.config).DISABLE_JIT:
        return lambda _: twin
    return cast(Callable[..., Any], intrinsic(prefer_literal=True))


def _address(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(element, count).as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype in (types.float32, types.uint16) and array.layout == "C")


def _plain_load(array: Floats, start: int, count: int) -> Lanes:
    run = _run_of(array, start, count)
    return _plain((run.astype(np.uint32) << 16).view(np.float32) if run.dtype == BFLOAT16 else run)


def _plain_store(array: Floats, start: int, lanes: Lanes) -> None:
    halves = (np.asarray(lanes).view(np.uint32) + _HALF_OF_LAST_BIT) >> 16
    _run_of(array, start, lanes.size)[...] = halves if array.dtype == BFLOAT16 else lanes


@_instruction(_plain_load)
def load(_: Any, array: Any, start: Any, count: Any) -> Any:
    """A constant `count` of values, from the flat index `start` on. The bounds are not checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, count.literal_value)
        size = _vector(count.literal_value).count
        loaded = _resized(builder, builder.load(address, align=array.dtype.bitwidth // 8), size)
        if array.dtype == types.float32:
            return loaded
        whole = ir.VectorType(ir.IntType(32), size)
        return builder.bitcast(builder.shl(builder.zext(loaded, whole), whole([16] * size)), _vector(size))

    if _is_plain(array) and isinstance(count, types.IntegerLiteral):
        return _LanesType(count.literal_value)(array, start, count), lower
    return None


@_instruction(lambda count: _plain(np.zeros(count)))
def zeros(_: Any, count: Any) -> Any:
    return _LanesType(count.literal_value)(count), lambda *_: _vector(count.literal_value)(None)


@_instruction(_plain_store)
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored, size = values[2], values[2].type.count
        if array.dtype == types.uint16:
            whole = ir.VectorType(ir.IntType(32), size)
            rounded = builder.add(builder.bitcast(stored, whole), whole([_HALF_OF_LAST_BIT] * size))
            halves = ir.VectorType(ir.IntType(16), size)
            stored = builder.trunc(builder.lshr(rounded, whole([16] * size)), halves)
        address = _address(context, builder, signature, values, lanes.count)
        builder.store(_resized(builder, stored, lanes.count), address, align=array.dtype.bitwidth // 8)

    return (types.none(array, start, lanes), lower) if _is_plain(array) and array.mutable else None


@_instruction(lambda array, index: None)
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring the value at a flat index into the processor's cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        address = builder.bitcast(_address(context, builder, signature, values, 1), byte)
        builder.call(function, [address, word(0), word(3), word(1)])  # To read, at all levels, as data.

    return (types.none(array, index), lower) if _is_plain(array) else None


@_instruction(lambda lanes: np.asarray(lanes).sum())
def total(_: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(lanes.count)]
        while len(parts) > 1:
            parts = [*parts[2:], builder.fadd(*parts[:2], flags=["contract"])]
        return parts[0]

    return types.float32(lanes), lower


@_instruction(lambda value, limit, chosen, other: _plain(np.where(value > limit, chosen, other)))
def where_above(_: Any, value: Any, limit: Any, chosen: Any, other: Any) -> Any:
    """`chosen` where `value` > `limit`, and `other` elsewhere and for NaN."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, *choices = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    kind = _common(value, limit, chosen, other)
    return kind and (kind(value, limit, chosen, other), lower)


@_instruction(lambda rounded: _plain(((np.asarray(rounded).view(np.int32) + 127) << 23).view(np.float32)))
def _two_to_the(_: Any, rounded: Any) -> Any:
    """From a whole number plus `_ROUNDER`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(32), count := values[0].type.count)
        biased = builder.add(builder.bitcast(values[0], whole), whole([127] * count))
        return builder.bitcast(builder.shl(biased, whole([23] * count)), values[0].type)

    return rounded(rounded), lower


@kernel
def clip(value: Lanes, low: float, high: float) -> Lanes:
    """NaN stays NaN."""
    return where_above(value, high, high, where_above(low, value, low, value))


@kernel
def exp(value: Lanes) -> Lanes:
    """To two parts in 1e7. It levels off beyond float32's normal numbers, and NaN stays NaN."""
    value = clip(value, -87, 88)
    rounded = value * _LOG2_E + _ROUNDER
    whole = rounded - _ROUNDER
    x = value - whole * _LN2_HIGH - whole * _LN2_LOW
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return series * _two_to_the(rounded)


# The points of one block, whose rows are the parameters and then the altitude.
BLOCK = 2 * WIDTH


def by_point(parameters: Floats, altitude: ArrayLike) -> tuple[Floats, Integers, Floats, tuple[int, ...]]:
    """A table of the `parameters` (on the last axis); each point's row and altitude; the points' shape."""
    table = np.ascontiguousarray(parameters, np.float32).reshape(-1, parameters.shape[-1])
    table = table if table.flags.writeable else table.copy()  # Or the kernels would be compiled twice.
    shape = np.broadcast(parameters[..., 0], altitude).shape
    rows, height = np.empty(shape, np.uint32), np.empty(shape, np.float32)
    rows[...], height[...] = np.arange(len(table)).reshape(parameters.shape[:-1]), altitude
    return table, rows.ravel(), height.ravel(), shape


@kernel
def padded(points: int) -> int:
    return -(-points // WIDTH) * WIDTH


@kernel
def fill_block(block: Floats, table: Floats, rows: Integers, altitude: Floats, start: int) -> int:
    """With the points from `start` on. Returns how many there are."""
    count = min(BLOCK, rows.size - start)
    for point in range(count):
        row = rows[start + point]
        for column in range(table.shape[1]):
            block[column, point] = table[row, column]
        block[table.shape[1], point] = altitude[start + point]
    return count


@kernel
def block_row(block: Floats, row: int, point: int) -> Lanes:
    return load(block, row * BLOCK + point, WIDTH)
