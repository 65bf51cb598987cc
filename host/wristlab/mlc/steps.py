"""Single steps of the MLC's norms, filters and features, shared by both ways of running it."""

from wristlab.mlc.half import add, mul, sub


def squared_norm(x: float, y: float, z: float) -> float:
    return add(add(mul(x, x), mul(y, y)), mul(z, z))


def norm_radicand(x: float, y: float, z: float) -> float:
    """The sum under the norm's root. The chip adds it in another order than the squared norm."""
    return squared_norm(y, z, x)


# Each filter step takes (sample, state 1, state 2, coefficients), and returns the first three anew
# with the output in the sample's place. The structure is transposed direct form II.
Step = tuple[float, float, float]


def high_pass(x: float, s1: float, s2: float, c: tuple[float, ...]) -> Step:
    halved = mul(x, 0.5)
    return add(halved, s1), -halved, 0.0


def band_pass(x: float, s1: float, s2: float, c: tuple[float, ...]) -> Step:
    y = add(x, s1)
    return mul(y, c[2]), sub(s2, mul(c[0], y)), sub(-x, mul(c[1], y))


def iir1(x: float, s1: float, s2: float, c: tuple[float, ...]) -> Step:
    y = add(mul(c[0], x), s1)
    return y, sub(mul(c[1], x), mul(c[2], y)), 0.0


def iir2(x: float, s1: float, s2: float, c: tuple[float, ...]) -> Step:
    y = add(mul(c[0], x), s1)
    return y, sub(add(mul(c[1], x), s2), mul(c[3], y)), sub(mul(c[2], x), mul(c[4], y))


FILTER_STEPS = {"high_pass": high_pass, "band_pass": band_pass, "iir1": iir1, "iir2": iir2}


def variance(energy: float, mean: float, reciprocal: float) -> float:
    difference = sub(mul(energy, reciprocal), mul(mean, mean))
    return difference if difference > 0 else 0.0


def crosses(previous_offset: float, offset: float) -> bool:
    """Offsets from the level. A product too small to round above zero counts nothing."""
    return previous_offset * offset <= -(2.0**-25)


def is_positive_peak(rise: float, next_rise: float, threshold: float) -> bool:
    """`rise` leads into the middle one of three samples, `next_rise` out of it."""
    return (rise > threshold) & (-next_rise >= threshold)


def is_negative_peak(rise: float, next_rise: float, threshold: float) -> bool:
    return (-rise >= threshold) & (next_rise > threshold)
