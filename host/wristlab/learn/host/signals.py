"""Filtering, stretching and turning of windows, whose last two axes are time and channel."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt, sosfilt_zi
from scipy.spatial.transform import Rotation

from wristlab.recording import sensor_of

Array = NDArray[Any]


def sensors(channels: Sequence[str]) -> dict[str, list[int]]:
    """The columns of each sensor."""
    found: dict[str, list[int]] = {}
    for column, name in enumerate(channels):
        found.setdefault(sensor_of(name), []).append(column)
    return found


def low_pass(values: Array, cutoff_hz: float, rate_hz: float) -> Array:
    """Without delay. A cutoff that the rate cannot show changes nothing."""
    length = values.shape[-2]
    if cutoff_hz >= 0.45 * rate_hz or length < 4:
        return values
    sections, at_rest = _low_pass_design(cutoff_hz, rate_hz)
    # As scipy.signal.sosfiltfilt does, which takes longer to prepare than to filter one gesture.
    rows = np.moveaxis(values, -2, -1)
    rows = np.concatenate([rows[..., :0:-1], rows, rows[..., -2::-1]], axis=-1)
    for _ in range(2):
        rows = sosfilt(sections, rows, zi=rows[None, ..., :1] * at_rest)[0][..., ::-1]
    return np.moveaxis(rows[..., length - 1 : 2 * length - 1], -1, -2)


@functools.lru_cache(1024)
def _low_pass_design(cutoff_hz: float, rate_hz: float) -> tuple[Array, Array]:
    """Its one section, and that section's state on a constant input of 1."""
    sections = butter(2, cutoff_hz, fs=rate_hz, output="sos")
    return sections, sosfilt_zi(sections)[0]


def at_rows(values: Array, rows: Array) -> Array:
    """A window at fractional rows, by linear interpolation, or several, each at its own."""
    last = values.shape[-2] - 1
    rows = np.clip(rows, 0, last)[..., None]
    below = rows.astype(np.int64)
    low, high = (np.take_along_axis(values, n, -2) for n in (below, np.minimum(below + 1, last)))
    return np.asarray(low + (high - low) * (rows - below))


def stretched(values: Array, length: int) -> Array:
    smooth = low_pass(values, length / 2, len(values))
    return at_rows(smooth, np.linspace(0, len(values) - 1, length))


def turned(
    windows: Array, channels: Sequence[str], spread_deg: float, random: np.random.Generator
) -> Array:
    """Each window as if its sensors were worn at another angle."""
    result = windows.copy()
    turns = random.normal(0, np.radians(spread_deg), (len(windows), 3))
    matrices = Rotation.from_rotvec(turns).as_matrix()
    for columns in sensors(channels).values():
        if len(columns) == 3:
            result[:, :, columns] = windows[:, :, columns] @ matrices
    return result
