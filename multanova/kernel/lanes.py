"""Short vectors that stay in registers, for the few loops that the compiler cannot vectorise by itself.

Each function is written twice: in NumPy, which runs with the compiler off, and as LLVM's portable vector
instructions. Arrays must be C-contiguous, a place counts from the array's first value, and nothing checks it.
Integers in lanes must not be negative.
"""

import math
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable


def _has_wide_registers() -> bool:
    features = getattr(config, "CPU_FEATURES", None)
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            return False
    return "+avx512f" in features


# Two registers of doubles: four running sums then keep the multipliers busy, and still fit.
WIDTH = 16 if _has_wide_registers() else 8
_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """`np.empty` at the start of a cache line, so that no load of lanes straddles two. Not for kernels."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)


def panels_of(matrix: np.ndarray, width: int = WIDTH) -> np.ndarray:
    """`panels[k, row]` holds the k-th `width` columns, and zeros fill the last. Not for kernels."""
    n_rows, (whole, rest) = len(matrix), divmod(matrix.shape[1], width)
    panels = aligned((whole + bool(rest), n_rows, width))
    panels[:whole] = matrix[:, : whole * width].reshape(n_rows, whole, width).swapaxes(0, 1)
    panels[whole:] = 0.0
    panels[whole:, :, :rest] = matrix[:, whole * width :]
    return panels


def load(array: np.ndarray, place: int, width: int = WIDTH) -> np.ndarray:
    """Another `width` must be a constant, and a power of two."""
    return array.reshape(-1)[place + np.arange(width)]


def store(array: np.ndarray, place: int, values: np.ndarray) -> None:
    array.reshape(-1)[place + np.arange(len(values))] = values


def spread(value: Any, width: int = WIDTH) -> np.ndarray:
    """The value in every lane."""
    return np.full(width, value)


def last(values: np.ndarray) -> np.ndarray:
    """The last lane's value in every lane."""
    return np.full_like(values, values[-1])


def gather(array: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.asarray(array.reshape(-1)[places])


def converted(values: np.ndarray, dtype: Any) -> np.ndarray:
    """To a narrower type of the same kind, or from floats below 2³¹ to 32-bit integers."""
    return values.astype(dtype)


def root(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(values))


def smaller(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of floats; the second where either is NaN."""
    return np.where(first < second, first, second)


def larger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of integers."""
    return np.asarray(np.maximum(first, second))


def exceeds(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """1 or 0."""
    return np.asarray(first > second, first.dtype)


def flags_of(values: np.ndarray) -> int:
    """A bit for each lane of integers, the first lane's lowest. It is set unless the lane is zero."""
    return sum(1 << lane for lane in np.flatnonzero(values).tolist())


def first_flag(flags: int) -> int:
    """The place of the lowest bit that is set."""
    return int(flags & -flags).bit_length() - 1


def running_sum(values: np.ndarray) -> np.ndarray:
    return values.cumsum(dtype=values.dtype)


def running_maximum(values: np.ndarray) -> np.ndarray:
    """Of integers."""
    return np.maximum.accumulate(values)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(
            manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width)
        )


def _lanes_type(dtype: Any, width: Any) -> _Lanes | None:
    """None, for a width that is not known, makes numba ask again with the constant's value."""
    if width is None:
        return _Lanes(dtype, WIDTH)
    return _Lanes(dtype, width.literal_value) if isinstance(width, types.IntegerLiteral) else None


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def _type_load(array: Any, place: Any, width: Any = None) -> Any:
    return _lanes_type(array.dtype, width) if _is_plain(array) else None


def _type_store(array: Any, place: Any, values: Any) -> Any:
    fits = _is_plain(array) and isinstance(values, _Lanes) and values.dtype == array.dtype
    return types.none if fits else None


def _type_spread(value: Any, width: Any = None) -> Any:
    return _lanes_type(types.unliteral(value), width)


def _type_of_one(values: Any) -> Any:
    return values if isinstance(values, _Lanes) else None


def _type_of_two(first: Any, second: Any) -> Any:
    return _type_of_one(first) if first == second else None


def _type_gather(array: Any, places: Any) -> Any:
    return _Lanes(array.dtype, places.width) if _is_plain(array) and isinstance(places, _Lanes) else None


def _type_converted(values: Any, dtype: Any) -> Any:
    return _Lanes(dtype.dtype, values.width) if isinstance(values, _Lanes) else None


def _emit_gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    found = ir.Constant(context.get_value_type(signature.return_type), None)
    for lane in map(ir.IntType(32), range(found.type.count)):
        place = builder.zext(builder.extract_element(arguments[1], lane), ir.IntType(64))
        found = builder.insert_element(found, builder.load(builder.gep(first, [place])), lane)
    return found


def _emit_converted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    old, new = signature.args[0].dtype, signature.return_type.dtype
    name = "fptrunc" if isinstance(new, types.Float) else "trunc"
    if isinstance(old, types.Float) and isinstance(new, types.Integer):
        name = "fptosi"
    return getattr(builder, name)(arguments[0], context.get_value_type(signature.return_type))


def _emit_flags(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    are_set = builder.icmp_unsigned("!=", arguments[0], ir.Constant(arguments[0].type, None))
    if sys.byteorder == "big":
        are_set = _picked(builder, are_set, lambda lane: are_set.type.count - 1 - lane)
    return builder.zext(builder.bitcast(are_set, ir.IntType(are_set.type.count)), ir.IntType(64))


def _emit_first_flag(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(0))


def _root(builder: Any, values: Any) -> Any:
    name = f"llvm.sqrt.v{values.type.count}{values.type.element.intrinsic_name}"
    kind = ir.FunctionType(values.type, [values.type])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [values])


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    place = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(first, [place]), vector.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    return builder.load(_address(context, builder, signature, arguments, vector), align=1)


def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments, arguments[2].type), align=1)
    return context.get_dummy_value()


def _emit_spread(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    zeros = ir.Constant(context.get_value_type(signature.return_type), None)
    return _picked(builder, builder.insert_element(zeros, arguments[0], ir.IntType(32)(0)), lambda lane: 0)


def _picked(builder: Any, values: Any, source: Callable[[int], int]) -> Any:
    """Each lane from its source; zero where that is negative."""
    width = values.type.count
    sources = [source(lane) if source(lane) >= 0 else width for lane in range(width)]
    chosen = ir.Constant(ir.VectorType(ir.IntType(32), width), sources)
    return builder.shuffle_vector(values, ir.Constant(values.type, None), chosen)


def _arithmetic(name: str, builder: Any, first: Any, second: Any) -> Any:
    if isinstance(first.type.element, ir.IntType):
        return getattr(builder, name)(first, second)
    return getattr(builder, f"f{name}")(first, second, flags=["contract"])


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", first, second), first, second)


def _exceeds(builder: Any, first: Any, second: Any) -> Any:
    if isinstance(first.type.element, ir.IntType):
        return builder.zext(builder.icmp_unsigned(">", first, second), first.type)
    return builder.uitofp(builder.fcmp_ordered(">", first, second), first.type)


def _last(builder: Any, values: Any) -> Any:
    return _picked(builder, values, lambda lane: values.type.count - 1)


def _running(combine: Callable[..., Any], builder: Any, values: Any) -> Any:
    for power in range(values.type.count.bit_length() - 1):
        values = combine(builder, values, _picked(builder, values, partial(operator.add, -(2**power))))
    return values


def _define(function: Any, typer: Callable[..., Any], emit: Callable[..., Any], *kinds: Any) -> None:
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *kinds)(emit)


def _define_on_lanes(function: Any, n_arguments: int, emit: Callable[..., Any]) -> None:
    """For a function whose arguments and result have one type."""
    _define(
        function,
        _type_of_one if n_arguments == 1 else _type_of_two,
        lambda context, builder, signature, arguments: emit(builder, *arguments),
        *[_Lanes] * n_arguments,
    )


_define(load, _type_load, _emit_load, types.Array, types.VarArg(types.Integer))
_define(store, _type_store, _emit_store, types.Array, types.Integer, _Lanes)
_define(spread, _type_spread, _emit_spread, types.VarArg(types.Number))
for _name in "add", "sub", "mul":
    _define_on_lanes(getattr(operator, _name), 2, partial(_arithmetic, _name))
_define(gather, _type_gather, _emit_gather, types.Array, _Lanes)
_define(converted, _type_converted, _emit_converted, _Lanes, types.Any)
_define(flags_of, lambda values: _type_of_one(values) and types.int64, _emit_flags, _Lanes)
_define(first_flag, lambda flags: flags if flags == types.int64 else None, _emit_first_flag, types.Integer)
_define_on_lanes(operator.and_, 2, ir.IRBuilder.and_)
_define_on_lanes(operator.or_, 2, ir.IRBuilder.or_)
_define_on_lanes(operator.rshift, 2, ir.IRBuilder.lshr)
_define_on_lanes(root, 1, _root)
_define_on_lanes(smaller, 2, _smaller)
_define_on_lanes(larger, 2, _larger)
_define_on_lanes(exceeds, 2, _exceeds)
_define_on_lanes(last, 1, _last)
_define_on_lanes(running_sum, 1, partial(_running, partial(_arithmetic, "add")))
_define_on_lanes(running_maximum, 1, partial(_running, _larger))
