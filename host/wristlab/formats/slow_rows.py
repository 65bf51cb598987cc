"""Logs whose sensors report at different rates, in one table."""

from dataclasses import replace
from typing import Any

import numpy as np

from wristlab.errors import FileError
from wristlab.formats.logs import Log, Signal
from wristlab.formats.sheet import Floats, Integers
from wristlab.formats.timing import checked_rate
from wristlab.recording import true_runs

_MOTION = ("accel", "linear_accel", "gyro", "high_g")
_MAX_HELD_S = 2.0  # of a slow signal beside the motion, such as a heart rate


def _leader(log: Log) -> Signal | None:
    return next(iter(log.signals.values()), None)


def _times_s(log: Log) -> Floats:
    if log.clock.times_s is None:
        return np.arange(log.length) / checked_rate(log.clock.rate_hz or 0, log.source)
    return log.clock.times_s


def keep_rows_of_motion(log: Log) -> None:
    """Some loggers write a row whenever any sensor reports."""
    leader, is_kept = _leader(log), log.is_new
    if leader and is_kept is None and log.clock.times_s is not None:
        is_kept = _rows_of_its_own(log, leader)
        is_kept = _without_repeats(log) if is_kept is None else is_kept
    if not leader or is_kept is None or is_kept.all() or "accel" not in next(iter(log.signals)):
        return
    if not is_kept.any():
        raise FileError(
            f"{log.source}: no row has an acceleration. If it comes from several files, check that "
            "their times overlap."
        )
    log.warnings.append(
        f"{log.source}: {log.length - is_kept.sum()} of its {log.length} rows bring no new "
        "acceleration. They were left out, and their other values moved to the rows that do."
    )
    rows, times_s = np.flatnonzero(is_kept), _times_s(log)
    for signal in log.signals.values():
        known = np.flatnonzero(~np.isnan(signal.values) & ~is_kept)
        after = np.searchsorted(rows, known)
        nearest = rows[np.clip(np.union1d(after - 1, after), 0, len(rows) - 1)]
        lacks = np.isnan(signal.values[nearest])
        if lacks.any():
            signal.values[nearest[lacks]] = np.interp(
                times_s[nearest[lacks]], times_s[known], signal.values[known]
            )
    _take_rows(log, rows)


def _rows_of_its_own(log: Log, leader: Signal) -> Any:
    """None unless the rows that lack the leading sensor hold other sensors' values."""
    is_missing = np.isnan(leader.values)
    if not is_missing.any():
        return None
    sensor = next(iter(log.signals))[:-2]
    is_others = np.zeros(log.length, dtype=bool)
    for name, signal in log.signals.items():
        if name[:-2] == sensor:
            is_missing &= np.isnan(signal.values)
        else:
            is_others |= ~np.isnan(signal.values)
    if log.fixes:
        is_others[log.fixes.rows] = True
    return ~(is_missing & is_others)


def _without_repeats(log: Log) -> Any:
    """None unless many rows repeat the last acceleration, each very soon after it."""
    axes = [signal.values for name, signal in log.signals.items() if name[:-2] == "accel"]
    if len(axes) < 3 or log.length < 20:
        return None
    is_repeat = np.logical_and.reduce([values[1:] == values[:-1] for values in axes])
    if not 0.4 < is_repeat.mean() < 0.9:
        return None
    steps = np.diff(_times_s(log))
    is_close = np.median(steps[is_repeat]) < np.median(steps[~is_repeat]) / 2
    return np.append(True, ~is_repeat) if is_close else None


def _take_rows(log: Log, rows: Integers) -> None:
    log.signals = {n: replace(s, values=s.values[rows]) for n, s in log.signals.items()}
    log.labels = {name: names.take(rows) for name, names in log.labels.items()}
    log.wearers = log.wearers and log.wearers.take(rows)
    log.line_numbers = None if log.line_numbers is None else log.line_numbers[rows]
    if log.clock.times_s is not None:
        log.clock = replace(log.clock, times_s=log.clock.times_s[rows])
    if log.fixes:
        moved = np.minimum(np.searchsorted(rows, log.fixes.rows), len(rows) - 1)
        log.fixes = log.fixes._replace(rows=moved)
    log.length = len(rows)


def settle_slow_signals(log: Log) -> None:
    """What is often missing beside the leading sensor is filled in or left out, and never a gap."""
    leader, filled, left_out = _leader(log), [], []
    for name, signal in list(log.signals.items())[1:]:
        is_missing = np.isnan(signal.values)
        if not (leader and is_missing.any()):
            continue
        is_lacking = is_missing & ~np.isnan(leader.values)
        if name[:-2] in _MOTION and is_lacking.mean() < 0.5:
            continue
        times_s, holes = _times_s(log), true_runs(is_lacking)
        longest_s = max((abs(times_s[b - 1] - times_s[a]) for a, b in holes), default=0)
        if longest_s > _MAX_HELD_S or is_missing.all():
            left_out.append(log.signals.pop(name).heading)
        elif holes:
            known = np.flatnonzero(~is_missing)
            lacking = np.flatnonzero(is_lacking)
            signal.values[lacking] = np.interp(lacking, known, signal.values[known])
            filled.append(signal.heading)
    log.ignored += left_out
    for headings, fate in ((filled, "filled in"), (left_out, "left out")):
        if headings:
            listed = ", ".join(map(repr, headings))
            log.warnings.append(f"{log.source}: {fate}, since some rows lack them: {listed}.")
