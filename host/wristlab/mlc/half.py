"""The MLC's half-precision arithmetic, which is not IEEE's. See docs/mlc-arithmetic.md.

Values are Python floats that hold a half exactly. The functions are straight-line code so that
Numba can compile these same definitions into vector loops (see loops.py).
"""

import math
import struct

MAX = 65504.0
SMALLEST_NORMAL = 2.0**-14
RSQRT_SEED = 0x59BA  # less half of a value's bits, it is the bits of a first estimate

# Adding binade × this and taking it off again rounds a double to a half's step in that binade.
_ROUNDER = 1.5 * 2.0**42
# Far below any bit that a product or sum of halves has, so it moves exact ties only.
_TIE_BREAK = 2.0**-44
_QUARTER_STEP = 2.0**-12 + _TIE_BREAK
_ALMOST_GUARD_BIT = 2.0**-16 * (1 - 2.0**-26)
_G2_STEP_MG = 0.061
_HALF = struct.Struct("<e")


def binade(value: float) -> float:
    """The power of two at or below |value|, and never below the smallest normal half."""
    if -SMALLEST_NORMAL < value < SMALLEST_NORMAL:
        return SMALLEST_NORMAL
    return math.ldexp(0.5, math.frexp(value)[1])


def whole(value: float) -> float:
    """Rounded down."""
    return value // 1


def _round(value: float, power: float, lift: float) -> float:
    rounder = power * _ROUNDER
    magnitude = (abs(value) + lift + rounder) - rounder
    return math.copysign(magnitude if magnitude < MAX else MAX, value)


def round_away(value: float) -> float:
    """To the nearest half, ties away from zero, saturating."""
    power = binade(value)
    return _round(value, power, power * _TIE_BREAK)


def mul(a: float, b: float) -> float:
    return round_away(a * b)


def add(a: float, b: float) -> float:
    """The chip keeps six guard bits, and rounds twice when the sum carries.

    Both amount to lifting the exact sum before one rounding: a carry by a quarter step, and a
    difference by just under the last guard bit, which is the most that truncation can drop.
    """
    total = a + b
    power = binade(total)
    operand_power = binade(a if abs(a) > abs(b) else b)
    guard_power = operand_power if operand_power < 2 * power else 2 * power
    lift = power * (_QUARTER_STEP if power > operand_power else _TIE_BREAK)
    return _round(total, power, guard_power * _ALMOST_GUARD_BIT if a * b < 0 else lift)


def sub(a: float, b: float) -> float:
    return add(a, -b)


def rsqrt(value: float) -> float:
    return improved_rsqrt(value, from_bits(RSQRT_SEED - (to_bits(abs(value)) >> 1)))


def improved_rsqrt(value: float, estimate: float) -> float:
    halved = mul(value, 0.5)
    for _ in range(2):
        estimate = mul(estimate, sub(1.5, mul(mul(halved, estimate), estimate)))
    return estimate


def root(value: float) -> float:
    return mul(value, rsqrt(value))


def reciprocal(window: int) -> float:
    """The chip never divides; this is up to four steps away from 1 / window."""
    estimate = rsqrt(float(window))
    return mul(estimate, estimate)


def truncate(value: float) -> float:
    """Toward zero to a half: how inputs enter, except second-generation acceleration."""
    step = binade(value) * 2.0**-10
    return math.copysign(min(whole(abs(value) / step) * step, MAX), value)


def from_g2_acceleration(acceleration_g: float) -> float:
    """Second-generation chips count 0.061 mg as 2^-14 g, and so read 0.058 % high."""
    counts = whole(abs(acceleration_g) * 1000 / _G2_STEP_MG + 0.5)
    low = counts - whole(counts / 65536) * 65536
    rounded = round_away(round_away(low * 2.0**-14) + (counts - low) * 2.0**-14)
    return math.copysign(rounded, acceleration_g)


def nearest(value: float) -> float:
    """IEEE rounding, as ST's tools store thresholds and coefficients."""
    try:
        return float(_HALF.unpack(_HALF.pack(value * 1.0))[0])
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def round_down(value: float) -> float:
    """The largest half that is not above `value`: a threshold that keeps every decision."""
    step = binade(value) * 2.0**-10
    return value // step * step


def to_bits(value: float) -> int:
    return int.from_bytes(_HALF.pack(value), "little")


def from_bits(bits: int) -> float:
    return float(_HALF.unpack(bits.to_bytes(2, "little"))[0])
