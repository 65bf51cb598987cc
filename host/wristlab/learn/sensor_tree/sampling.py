"""Recordings as the chip would have sampled them: its rates, ranges and resolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wristlab.chip_facts import CHIP_FACTS
from wristlab.errors import TrainingError
from wristlab.learn.options import TrainingOptions
from wristlab.mlc import Program, SensorSettings
from wristlab.mlc.chips import MAX_WINDOW, find_chip
from wristlab.recording import Recording, resample, runs, thinning, true_runs

_WINDOWS_S = (1.0, 2.0, 4.0)
_SHORT_WINDOWS_S = (0.5, 0.25)
_BODY_RATE_HZ = 60  # enough for any movement of a wrist; vibration may need more
_FASTEST_TRIED_HZ = 240
_HEADROOM = 1.2
_MAX_COUNT = 32764

Floats = NDArray[Any]


def usable_channels(recordings: Sequence[Recording], options: TrainingOptions) -> list[str]:
    if options.chip.upper() not in CHIP_FACTS:
        raise TrainingError(
            f"The trainer compiles for the {' and the '.join(CHIP_FACTS)}, not {options.chip!r}."
        )
    facts = CHIP_FACTS[options.chip.upper()]
    offered = [
        f"{s}_{a}" for s in ("accel", "gyro") if s in facts.scales for a in "xyz"[: facts.axes]
    ]
    wanted = [n for n in offered if not options.channels or {n, n[:-2]} & set(options.channels)]
    channels = [
        name for name in wanted if all(name in recording.channels for recording in recordings)
    ]
    if not channels:
        kinds = sorted({", ".join(recording.channels) for recording in recordings})
        raise TrainingError(
            f"The {facts.name} needs some of {', '.join(wanted or offered)} in every recording, "
            f"but they have {'; or '.join(kinds)}. Choose recordings with --recording."
        )
    return channels


def true_rate_hz(chip: str, named_hz: float) -> float:
    if chip not in CHIP_FACTS:
        return named_hz
    facts = CHIP_FACTS[chip]
    code = next(code for code, hz in facts.rates_hz.items() if hz == named_hz)
    return facts.timestamp_hz / facts.period_ticks(code)


def candidate_timings(
    recordings: Sequence[Recording], channels: Sequence[str], options: TrainingOptions
) -> list[Program]:
    """Programs that have only a rate, a window and sensor settings; the preferred ones first."""
    chip = find_chip(options.chip)
    slowest_hz = min(recording.rate_hz for recording in recordings)
    if options.rate_hz and options.rate_hz not in chip.rates_hz:
        raise TrainingError(
            f"The {chip.name}'s MLC runs at {', '.join(map(str, chip.rates_hz))} Hz, not "
            f"{options.rate_hz:g}."
        )
    rates_hz = [hz for hz in chip.rates_hz if hz <= min(1.25 * slowest_hz, _FASTEST_TRIED_HZ)] or [
        chip.rates_hz[0]
    ]
    rates_hz = [hz for hz in chip.rates_hz if hz == options.rate_hz] or rates_hz

    def length(window_s: float, rate_hz: float) -> int:
        return round(window_s * true_rate_hz(chip.name, rate_hz))

    def fitting(window_s: float) -> list[float]:
        return [hz for hz in rates_hz if 1 <= length(window_s, hz) <= MAX_WINDOW]

    if options.window_s is not None:
        if not (0 < options.window_s < 1e6 and fitting(options.window_s)):
            raise TrainingError(
                f"A window holds 1 to {MAX_WINDOW} samples, which at {rates_hz[0]:g} Hz is at most "
                f"{MAX_WINDOW / true_rate_hz(chip.name, rates_hz[0]):.1f} s. "
                f"--window {options.window_s:g} does not fit."
            )
        windows_s = _windows_that_labels_allow(recordings, [options.window_s], [])
    else:
        windows_s = _windows_that_labels_allow(
            recordings,
            [s for s in _WINDOWS_S if fitting(s)] or [MAX_WINDOW / rates_hz[0]],
            _SHORT_WINDOWS_S,
        )
    timings = [
        (max([hz for hz in fitting(s) if hz <= _BODY_RATE_HZ] or fitting(s)[:1]), s)
        for s in windows_s
    ]
    timings.insert(1, (fitting(windows_s[0])[-1], windows_s[0]))
    return [
        Program(
            chip.name,
            hz,
            length(s, hz),
            (),
            inputs=tuple(dict.fromkeys(n[:-2] for n in channels)),
            sensors=_sensors(recordings, channels, chip.name, hz),
        )
        for hz, s in dict.fromkeys(timings)
    ]


def _windows_that_labels_allow(
    recordings: Sequence[Recording], windows_s: Sequence[float], fallbacks_s: Sequence[float]
) -> list[float]:
    stretches: dict[str, list[float]] = {}
    for recording in recordings:
        present = recording.present
        for item in recording.labels:
            lengths = [
                (end - start) / recording.rate_hz
                for start, end in true_runs(present[item.rows(recording.rate_hz)])
            ]
            stretches.setdefault(item.label, []).extend(lengths or [0])

    def is_usable(window_s: float) -> bool:
        """Most of every class's labelled time must end up in windows, and in more than a few."""
        counts = {
            label: sum(s // window_s for s in lengths) for label, lengths in stretches.items()
        }
        return all(
            counts[c] >= 4 and counts[c] * window_s >= 0.6 * sum(stretches[c]) for c in counts
        )

    usable = list(filter(is_usable, windows_s)) or list(filter(is_usable, fallbacks_s))[:1]
    label = min(stretches, key=lambda name: max(stretches[name]))
    if max(stretches[label]) < min(usable or windows_s):
        raise TrainingError(
            f"The longest stretch of {label!r} lasts {max(stretches[label]):.2f} s, which is "
            f"shorter than a window of {min(windows_s):g} s. "
            "Record for longer, or give a shorter --window."
        )
    return usable or [min(windows_s)]


def _sensors(
    recordings: Sequence[Recording], channels: Sequence[str], chip: str, rate_hz: float
) -> SensorSettings:
    """The recordings' own settings if they agree and the chip has them, so that nothing is
    resampled.
    """
    facts = CHIP_FACTS[chip]
    own = [
        hz
        for hz in facts.rates_hz.values()
        if hz >= rate_hz
        and all(thinning(r.rate_hz, true_rate_hz(chip, hz)) == 1 for r in recordings)
    ]
    sensor_hz = own[0] if own else rate_hz

    def full_scale(sensor: str, setting: str, smallest: float) -> float:
        offered = sorted({full for full, _ in facts.scales[sensor].values()})
        recorded = {recording.details.get(setting) for recording in recordings}
        if len(recorded) == 1 and recorded <= set(offered):
            return offered[offered.index(recorded.pop())]  # type: ignore[arg-type]
        names = [name for name in channels if name.startswith(sensor)]
        largest = max(
            (np.nanquantile(np.abs(r.select(names).values), 0.9999) for r in recordings if names),
            default=0,
        )
        return next(
            (full for full in offered if full >= max(largest * _HEADROOM, smallest)), offered[-1]
        )

    has_gyro = any(name.startswith("gyro") for name in channels)
    return SensorSettings(
        accel_rate_hz=sensor_hz,
        accel_range_g=full_scale("accel", "accel_range_g", 2),
        gyro_rate_hz=sensor_hz * has_gyro,
        gyro_range_dps=full_scale("gyro", "gyro_range_dps", 500) if has_gyro else None,
    )


def quantised(program: Program, channels: Sequence[str], values: Floats) -> dict[str, Floats]:
    """Each channel in the steps of its range, and clipped to it."""
    full_scales = {"accel": program.sensors.accel_range_g, "gyro": program.sensors.gyro_range_dps}
    scales = CHIP_FACTS[program.chip].scales if program.chip in CHIP_FACTS else {}
    result = {}
    for name, column in zip(channels, values.T, strict=True):
        step = next(
            (
                s
                for full, s in scales.get(name[:-2], {}).values()
                if full == full_scales.get(name[:-2])
            ),
            0,
        )
        result[name] = (
            np.clip(np.rint(column / step), -_MAX_COUNT, _MAX_COUNT) * step if step else column
        )
    return result


@dataclass(frozen=True)
class Piece:
    """A stretch of one recording without gaps.

    Its MLC samples lie `step` rows of `values` apart.
    """

    recording: int
    start_s: float
    values: Floats
    step: float
    labels: NDArray[np.int64]  # a column per label set; -1 where there is none
    rate_hz: float

    @property
    def length(self) -> int:
        return int((len(self.values) - 1) / self.step + 1e-9) + 1

    def at(self, rows: Floats) -> tuple[Floats, NDArray[np.int64]]:
        """Values and labels at fractional rows. Outside the piece there is no label."""
        inside = np.clip(rows, 0, len(self.values) - 1)
        below = inside.astype(np.int64)
        above = np.minimum(below + 1, len(self.values) - 1)
        values = (
            self.values[below]
            + (self.values[above] - self.values[below]) * (inside - below)[..., None]
        )
        return values, np.where((np.abs(rows - inside) < 1e-6)[..., None], self.labels[below], -1)

    def samples(self) -> tuple[Floats, NDArray[np.int64]]:
        return self.at(np.arange(self.length) * self.step)


def pieces(
    recording: Recording,
    number: int,
    channels: Sequence[str],
    program: Program,
    classes: dict[str, list[str]],
) -> list[Piece]:
    rate_hz = true_rate_hz(program.chip, program.rate_hz)
    labels = np.full((len(recording.values), len(classes)), -1)
    for item in recording.labels:
        if item.label in classes.get(item.label_set, ()):
            labels[item.rows(recording.rate_hz), list(classes).index(item.label_set)] = classes[
                item.label_set
            ].index(item.label)
    values, step = recording.select(channels).values, recording.rate_hz / rate_hz
    # The chip thins without filtering, but only its own sensor rate may be treated so.
    is_thinned = (
        thinning(
            recording.rate_hz,
            true_rate_hz(program.chip, program.sensors.accel_rate_hz or program.rate_hz),
        )
        == 1
    )
    found = []
    for start, end in true_runs(recording.present):
        part, part_labels, part_step = (
            values[start:end],
            labels[start:end],
            round(step) if is_thinned else step,
        )
        if not is_thinned and step > 1.25:
            part, part_step = resample(part, recording.rate_hz, rate_hz), 1
            part_labels = part_labels[(np.arange(len(part)) * step).astype(np.int64)]
        found.append(
            Piece(number, start / recording.rate_hz, part, part_step, part_labels, rate_hz)
        )
    return found


def window_starts(labels: NDArray[np.int64], window: int, hop: int) -> NDArray[np.int64]:
    """Windows begin with each run of unchanging labels, and never cross its end."""
    changes = np.append(0, (labels[1:] != labels[:-1]).any(axis=1).cumsum())
    starts = [np.arange(a, b - window + 1, hop) for a, b in runs(changes) if labels[a].max() >= 0]
    return np.concatenate([np.empty(0, dtype=np.int64), *starts])
