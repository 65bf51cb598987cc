"""Butterworth filters for the MLC, checked for stability in half precision."""

import cmath
import functools
import math
from itertools import pairwise

from wristlab.errors import ProgramError
from wristlab.mlc import steps
from wristlab.mlc.program import Filter

RESPONSES = ("low-pass", "high-pass", "band-pass")
_MAX_GAIN_ERROR = 0.1
_SETTLING_SAMPLES = 4000


def butterworth(
    response: str, cutoffs_hz: tuple[float, ...], rate_hz: float, order: int = 2
) -> tuple[str, tuple[float, ...]]:
    """The filter kind and its coefficients at full precision, by the bilinear transform."""
    if response not in RESPONSES or order not in (1, 2):
        raise ProgramError(f"A filter is {', '.join(RESPONSES)}, of order 1 or 2.")
    wanted = 2 if response == "band-pass" else 1
    edges = (0, *cutoffs_hz, rate_hz / 2)
    if len(cutoffs_hz) != wanted or not all(low < high for low, high in pairwise(edges)):
        raise ProgramError(
            f"A {response} filter takes {'two rising cutoffs' if wanted == 2 else 'one cutoff'} "
            f"between 0 and {rate_hz / 2:g} Hz, which is half the rate."
        )
    warped = [math.tan(math.pi * cutoff / rate_hz) for cutoff in cutoffs_hz]
    if response == "band-pass":
        width, centre = warped[1] - warped[0], warped[0] * warped[1]
        scale = 1 + width + centre
        return "band_pass", (2 * (centre - 1) / scale, (1 - width + centre) / scale, width / scale)
    k, is_low = warped[0], response == "low-pass"
    if order == 1:
        b1 = (k if is_low else 1) / (1 + k)
        return "iir1", (b1, b1 if is_low else -b1, (k - 1) / (1 + k))
    scale = 1 + math.sqrt(2) * k + k * k
    b1 = (k * k if is_low else 1) / scale
    feedback = (2 * (k * k - 1) / scale, (1 - math.sqrt(2) * k + k * k) / scale)
    return "iir2", (b1, 2 * b1 if is_low else -2 * b1, b1, *feedback)


def _distortion(
    spec: Filter, exact: tuple[float, ...], frequencies_hz: tuple[float, ...], rate_hz: float
) -> str | None:
    for frequency_hz in reversed(frequencies_hz):
        wanted = _gain(spec.kind, exact, frequency_hz / rate_hz)
        error = _gain(spec.kind, spec.coefficients, frequency_hz / rate_hz) / wanted - 1
        if abs(error) > _MAX_GAIN_ERROR:
            return f"its gain at {frequency_hz:.3g} Hz is off by {error:.0%}"
    return None


def design_filter(
    response: str, cutoffs_hz: tuple[float, ...], rate_hz: float, signal: str, order: int = 2
) -> Filter:
    """A Butterworth filter for the MLC.

    Args:
        response: 'low-pass', 'high-pass' or 'band-pass'.
        cutoffs_hz: One cutoff, or two for a band-pass, below half of `rate_hz`.
        rate_hz: The MLC's rate.
        signal: What it filters, such as 'accel_xyz'.
        order: 1 or 2. A band-pass ignores it.

    Raises ProgramError for other values, or if half precision would make the filter diverge or lose
    its shape.
    """
    kind, exact = butterworth(response, cutoffs_hz, rate_hz, order)
    spec = Filter(kind, signal, exact)
    pass_hz = {"low-pass": 0, "high-pass": rate_hz / 2}.get(response, math.prod(cutoffs_hz) ** 0.5)
    if problem := instability(spec) or _distortion(spec, exact, (pass_hz, *cutoffs_hz), rate_hz):
        raise ProgramError(
            f"This {response} filter does not survive half precision: {problem}. "
            "Raise the cutoff, lower the rate, or use a first-order filter."
        )
    return spec


def _polynomials(kind: str, c: tuple[float, ...]) -> tuple[tuple[float, ...], tuple[float, float]]:
    if kind == "high_pass":
        return (0.5, -0.5), (0.0, 0.0)
    if kind == "band_pass":
        return (c[2], 0.0, -c[2]), (c[0], c[1])
    return (c[:2], (c[2], 0.0)) if kind == "iir1" else (c[:3], (c[3], c[4]))


def _gain(kind: str, coefficients: tuple[float, ...], cycles_per_sample: float) -> float:
    numerator, (a2, a3) = _polynomials(kind, coefficients)
    delay = cmath.exp(-2j * math.pi * cycles_per_sample)
    top = sum(b * delay**power for power, b in enumerate(numerator))
    return abs(top / (1 + a2 * delay + a3 * delay**2))


@functools.lru_cache(256)
def instability(spec: Filter) -> str | None:
    """Why the filter would run away on the chip, or None."""
    a2, a3 = _polynomials(spec.kind, spec.coefficients)[1]
    if not (abs(a3) < 1 and abs(a2) < 1 + a3):
        return "a pole lies on or outside the unit circle"
    s1 = s2 = error = 0.0
    resting = _gain(spec.kind, spec.coefficients, 0)
    for sample in range(_SETTLING_SAMPLES):
        before = s1, s2
        output, s1, s2 = steps.FILTER_STEPS[spec.kind](1.0, s1, s2, spec.coefficients)
        has_settled = (s1, s2) == before
        if has_settled or sample > _SETTLING_SAMPLES * 0.9:
            error = max(error, abs(abs(output) - resting))
        if has_settled:
            break
    if error > 0.25 * max(resting, 1):
        return f"rounding leaves an error of {error:.2g} on a constant input of 1"
    return None
