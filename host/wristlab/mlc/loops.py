"""The chip's arithmetic as vector loops, compiled by Numba from half.py and steps.py.

Sums and filters are sequential in time, so a signal has a row per sample and a column per lane,
and the processor works on several lanes at once. A loop fills its last arguments.

Arrays of float64 get the exact results. Those of float32 are rounded plainly after each step, which
is several times faster, and differs now and then in the last bit.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from wristlab.compiling import compiled
from wristlab.mlc import half, steps
from wristlab.mlc.half import add, mul, sub

Floats = NDArray[Any]
Integers = NDArray[np.int64]
Counts = NDArray[np.int32]

SUMMARIES = ("mean", "energy", "variance", "minimum", "maximum", "peak_to_peak")


@intrinsic
def _exponent_only(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(64))
        masked = builder.and_(bits, ir.Constant(ir.IntType(64), 0x7FF << 52))
        return builder.bitcast(masked, ir.DoubleType())

    return numba.float64(numba.float64), generate


_INLINED: Any = {"forceinline": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


@overload(half.binade, jit_options=_INLINED)
def _compiled_binade(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    def binade(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        power: float = _exponent_only(value)  # type: ignore[call-arg]
        return power if power > half.SMALLEST_NORMAL else half.SMALLEST_NORMAL

    return binade


@overload(half.whole, jit_options=_INLINED)
def _compiled_whole(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda value: np.floor(value)


@register_jitable(**_INLINED)
def _roughly(value: Any) -> Any:
    """To a half's eleven bits, ties away from zero, with no limit to its size."""
    return np.int32(np.float32(value).view(np.int32) + 0x1000 & ~0x1FFF).view(np.float32)


@overload(add, jit_options=_INLINED, strict=False)
def _compiled_add(a: Any, b: Any) -> Any:
    return (lambda a, b: _roughly(a + np.float32(b))) if a == numba.float32 else add


@overload(mul, jit_options=_INLINED, strict=False)
def _compiled_mul(a: Any, b: Any) -> Any:
    is_rough = numba.float32 in (a, b)
    return (lambda a, b: _roughly(np.float32(a) * np.float32(b))) if is_rough else mul


for _shared in (
    half._round, half.round_away, sub, half.truncate, half.from_g2_acceleration,
    half.improved_rsqrt, steps.squared_norm, steps.variance, steps.crosses,
    steps.is_positive_peak, steps.is_negative_peak, *steps.FILTER_STEPS.values(),
):  # fmt: skip
    register_jitable(**_INLINED)(_shared)  # type: ignore[type-var]

_loop: Callable[[Any], Any] = compiled(error_model="numpy")


@_loop
def convert(values: Floats, factor: float, is_g2_acceleration: bool, halves: Floats) -> None:
    for i in range(values.size):
        if is_g2_acceleration:
            halves[i] = half.from_g2_acceleration(values[i])
        else:
            halves[i] = half.truncate(values[i] * factor)


@_loop
def square_norms(x: Floats, y: Floats, z: Floats, squares: Floats) -> None:
    for i in range(x.size):
        squares[i] = steps.squared_norm(x[i], y[i], z[i])


@_loop
def take_roots(values: Floats, estimates: Floats, roots: Floats) -> None:
    for i in range(values.size):
        roots[i] = mul(values[i], half.improved_rsqrt(values[i], estimates[i]))


@_loop
def subtract(a: Floats, b: Floats, differences: Floats) -> None:
    for i in range(a.size):
        differences[i] = sub(a[i], b[i])


@_loop
def run_filter(
    signal: Floats, kind: int, c: tuple[float, ...], s1: Floats, s2: Floats, out: Floats
) -> None:
    for row in range(len(signal)):
        x, y = signal[row], out[row]
        if kind == 0:
            for n in range(len(x)):
                y[n], s1[n], _ = steps.high_pass(x[n], s1[n], 0.0, c)
        elif kind == 1:
            for n in range(len(x)):
                y[n], s1[n], s2[n] = steps.band_pass(x[n], s1[n], s2[n], c)
        elif kind == 2:
            for n in range(len(x)):
                y[n], s1[n], _ = steps.iir1(x[n], s1[n], 0.0, c)
        else:
            for n in range(len(x)):
                y[n], s1[n], s2[n] = steps.iir2(x[n], s1[n], s2[n], c)


@_loop
def summarise(
    signal: Floats, starts: Integers, window: int, reciprocal: float, out: Floats
) -> None:
    """`out` has the shape (SUMMARIES, starts, lanes), and starts at 0."""
    for w in range(len(starts)):
        sums, energies, lows, highs = out[0, w], out[1, w], out[3, w], out[4, w]
        for n in range(len(sums)):
            lows[n], highs[n] = half.MAX, -half.MAX
        for row in range(starts[w], starts[w] + window):
            x = signal[row]
            for n in range(len(x)):
                value = x[n]
                sums[n] = add(sums[n], value)
                energies[n] = add(energies[n], mul(value, value))
                lows[n] = value if value < lows[n] else lows[n]
                highs[n] = value if value > highs[n] else highs[n]
        for n in range(len(sums)):
            sums[n] = mean = mul(sums[n], reciprocal)
            out[2, w, n] = steps.variance(energies[n], mean, reciprocal)
            out[5, w, n] = sub(highs[n], lows[n])


@_loop
def count_crossings(
    signal: Floats, starts: Integers, window: int, levels: Floats, previous: Floats, out: Counts
) -> None:
    """Adds those upward to out[0] and those downward to out[1]. A row precedes each window."""
    for w in range(len(starts)):
        level, rising, falling = levels[w], out[0, w], out[1, w]
        for n in range(len(level)):
            previous[n] = 0.0  # from which nothing crosses
        for row in range(starts[w] - 1, starts[w] + window):
            x = signal[row]
            for n in range(len(x)):
                offset = sub(x[n], level[n])
                crossed = steps.crosses(previous[n], offset)
                rising[n] += crossed & (offset > 0)
                falling[n] += crossed & (offset < 0)
                previous[n] = offset


@_loop
def count_peaks(rises: Floats, starts: Integers, window: int, limit: float, out: Counts) -> None:
    """Adds the positive ones to out[0] and the negative to out[1]. A row precedes each window."""
    for w in range(len(starts)):
        ups, downs = out[0, w], out[1, w]
        for row in range(starts[w], starts[w] + window):
            into, out_of = rises[row - 1], rises[row]
            for n in range(len(ups)):
                ups[n] += steps.is_positive_peak(into[n], out_of[n], limit)
                downs[n] += steps.is_negative_peak(into[n], out_of[n], limit)
