"""Put imported samples on a regular time grid. docs/data.md states these rules."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wristlab.errors import FileError
from wristlab.recording import true_runs

MAX_FILLED_S = 0.25
MAX_ROWS = 40_000_000
RATE_LIMITS_HZ = (0.01, 20_000)
# Beyond a size that costs little, a grid this much longer than the file comes from a stray time.
_MAX_ROWS_PER_SAMPLE, _CHEAP_VALUES = 1000, 2_000_000
_RATE_DISAGREEMENT = 0.1
_SKIP_FACTOR = 1.6
_MAX_WANDER_SAMPLES = 2

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """`source_rows` gives, for each row of `values`, the input row at or before its time."""

    values: Floats
    rate_hz: float
    source_rows: NDArray[np.int64]
    warnings: list[str]


def checked_rate(rate_hz: float, source: str) -> float:
    if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
        raise FileError(
            f"{source}: a rate of {rate_hz:.4g} Hz is outside {RATE_LIMITS_HZ[0]} to "
            f"{RATE_LIMITS_HZ[1]} Hz. Check the unit of the time column, or give --rate."
        )
    return float(rate_hz)


def disagreeing_rate_hz(times_s: Floats | None, rate_hz: float) -> float | None:
    """The rate that the times show, if it is clearly not `rate_hz`."""
    step_s = float(np.median(np.diff(times_s))) if times_s is not None and len(times_s) > 1 else 0
    return 1 / step_s if step_s > 0 and abs(step_s * rate_hz - 1) > _RATE_DISAGREEMENT else None


def on_grid(times_s: Floats, values: Floats, source: str) -> Grid:
    """`times_s` starts at 0 and never falls."""
    steps = np.diff(times_s)
    if not len(steps):
        raise FileError(f"{source} has only one sample. Check that the file is whole.")
    if times_s[-1] <= 0:
        raise FileError(f"{source}: the time column does not advance. Give the rate with --rate.")
    is_skip = steps > _SKIP_FACTOR * np.median(steps)
    if is_skip.mean() > 0.25 or np.median(steps) == 0:
        # Samples were stamped in bursts or by a coarse clock: long steps are not missing samples.
        is_skip = steps > max(MAX_FILLED_S, _SKIP_FACTOR * np.quantile(steps, 0.9))
    period_s = steps[~is_skip].mean() or steps.mean()
    rate_hz = checked_rate(1 / float(period_s) if period_s else np.inf, source)
    rate_hz = round(rate_hz) if abs(rate_hz - round(rate_hz)) < 2e-4 * rate_hz else rate_hz
    rate_hz = float(f"{rate_hz:.7g}")
    allowed = min(max(_MAX_ROWS_PER_SAMPLE * values.size, _CHEAP_VALUES), MAX_ROWS * 6)
    if times_s[-1] * rate_hz * values.shape[1] > allowed:
        raise FileError(
            f"{source}: the times span {times_s[-1]:.0f} s, too long at {rate_hz:g} Hz for one "
            "recording. Correct a stray time, or split the file at its long pauses."
        )
    positions = np.concatenate([[0], np.cumsum(np.where(is_skip, np.rint(steps * rate_hz), 1))])
    wander = np.abs(times_s * rate_hz - positions).max()
    if wander <= _MAX_WANDER_SAMPLES:
        rows = positions.astype(np.int64)
        placed = np.full((rows[-1] + 1, values.shape[1]), np.nan)
        placed[rows] = values
        return Grid(placed, rate_hz, np.searchsorted(rows, np.arange(len(placed)), "right") - 1, [])
    grid_s = np.arange(round(times_s[-1] * rate_hz) + 1) / rate_hz
    source_rows = np.searchsorted(times_s, grid_s, "right") - 1
    note = (
        f"{source}: the timestamps stray up to {wander / rate_hz:.3g} s from a steady rate, so "
        f"the samples were interpolated at {rate_hz:g} Hz."
    )
    return Grid(interpolate(grid_s, times_s, values), rate_hz, source_rows, [note])


def interpolate(grid_s: Floats, times_s: Floats, values: Floats) -> Floats:
    """Linear, and NaN wherever the nearest samples are too far apart to bridge."""
    result = np.column_stack([np.interp(grid_s, times_s, column) for column in values.T])
    after = np.clip(np.searchsorted(times_s, grid_s, "right"), 1, len(times_s) - 1)
    limit_s = max(MAX_FILLED_S, 3 * float(np.median(np.diff(times_s))))
    result[times_s[after] - times_s[after - 1] > limit_s] = np.nan
    result[(grid_s < times_s[0] - limit_s) | (grid_s > times_s[-1] + limit_s)] = np.nan
    return result


def fill_missing(values: Floats, rate_hz: float, source: str) -> list[str]:
    """Interpolate short runs of missing values in place; longer ones become gaps."""
    filled = 0
    longest = max(1, int(MAX_FILLED_S * rate_hz))
    for column in values.T:
        is_missing = np.isnan(column)
        known = np.flatnonzero(~is_missing)
        short = [np.arange(a, b) for a, b in true_runs(is_missing) if b - a <= longest]
        if short and len(known):
            rows = np.concatenate(short)
            column[rows] = np.interp(rows, known, column[known])
            filled += len(rows)
    is_gap = np.isnan(values).any(axis=1)
    values[is_gap] = np.nan
    notes = []
    if filled:
        counted = "1 missing value was" if filled == 1 else f"{filled} missing values were"
        notes.append(f"{source}: {counted} interpolated.")
    if gaps := true_runs(np.asarray(is_gap)):
        counted = "1 sample is" if is_gap.sum() == 1 else f"{is_gap.sum()} samples are"
        start = f"at {gaps[0][0] / rate_hz:.2f} s"
        notes.append(
            f"{source}: {counted} missing {start}. That stays a gap."
            if len(gaps) == 1
            else f"{source}: {counted} missing in {len(gaps)} gaps, the first {start}. "
            "They stay gaps."
        )
    return notes
