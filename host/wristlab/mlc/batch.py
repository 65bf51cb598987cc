"""The same arithmetic as stream.py, over whole arrays."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wristlab.mlc import half, loops, steps
from wristlab.mlc.loops import SUMMARIES, Counts, Floats, Integers
from wristlab.mlc.program import (
    CROSSING_KINDS,
    FILLER,
    PEAK_KINDS,
    Feature,
    Filter,
    Leaf,
    Program,
    Tree,
    split_signal,
)
from wristlab.mlc.stream import AT_REST, Metaclassifier, RecursiveFeature, unit_factor

_ENOUGH_LANES = 64


class _Use(NamedTuple):
    """One kind of feature: the signals of a group that have it, and the columns that it fills."""

    feature: Feature
    places: list[int]
    columns: list[int]


@functools.cache
def _roots(dtype: type) -> Floats:
    """By the bits of a half."""
    bits = np.arange(half.to_bits(half.MAX) + 1, dtype=np.uint16)
    values, estimates = (
        part.view(np.float16).astype(np.float64) for part in (bits, half.RSQRT_SEED - (bits >> 1))
    )
    roots = np.empty_like(values)
    loops.take_roots(values, estimates, roots)
    return roots.astype(dtype)


def _bits(halves: Floats) -> NDArray[np.int32]:
    """Of values that are not negative. NumPy's own conversion is several times slower."""
    scaled = np.minimum(halves, half.MAX, dtype=np.float32) * np.float32(2.0**-112)
    return scaled.view(np.int32) >> 13


def _differences(a: Floats, b: Floats) -> Floats:
    differences = np.empty(a.shape, a.dtype)
    loops.subtract(a.ravel(), b.ravel(), differences.ravel())
    return differences


def _squared_norms(x: Floats, y: Floats, z: Floats) -> Floats:
    squares = np.empty(x.shape, x.dtype)
    loops.square_norms(x.ravel(), y.ravel(), z.ravel(), squares.ravel())
    return squares


def apply_filter(spec: Filter, signal: Floats) -> Floats:
    """`signal` has a column per lane."""
    padded = (*spec.coefficients, 0.0, 0.0, 0.0, 0.0, 0.0)[:5]
    kind, states = (
        list(steps.FILTER_STEPS).index(spec.kind),
        np.zeros((2, signal.shape[1]), signal.dtype),
    )
    filtered = np.empty(signal.shape, signal.dtype)
    loops.run_filter(signal, kind, padded, *states, filtered)
    return filtered


class Signals:
    """A program's signals, with a column per lane, each computed when first asked for.

    `channels` maps names such as 'accel_x' to values in g or dps at the MLC's rate: of one
    recording, or of several side by side. `dtype` is as in loops.py.
    """

    def __init__(
        self, program: Program, channels: Mapping[str, Floats], dtype: type = np.float64
    ) -> None:
        self._program, self.dtype = program, dtype
        self._channels = channels
        self._computed: dict[str, Floats] = {}
        first = next(iter(channels.values()))
        self.shape = (len(first), first.shape[1] if first.ndim > 1 else 1)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._computed:
            self._computed[name] = self._compute(*split_signal(name))
        return self._computed[name]

    def _compute(self, source: str, axis: str) -> Floats:
        chip = self._program.device
        if source.startswith("filter"):
            spec = self._program.filters[int(source.removeprefix("filter")) - 1]
            sensor = split_signal(spec.input)[0]
            return apply_filter(spec, self[f"{sensor}_{axis}" if axis else spec.input])
        if source not in AT_REST or (source, axis, chip.accel_axes) == ("accel", "z", "xy"):
            return np.zeros(self.shape, self.dtype)
        if axis in ("v", "v2"):
            x, y, z = (self[f"{source}_{name}"] for name in "xyz")
            if axis == "v2":
                return _squared_norms(x, y, z)
            return _roots(self.dtype).take(_bits(_squared_norms(y, z, x)))
        values = self._channels.get(f"{source}_{axis}")
        if values is None:
            values = np.full(self.shape, AT_REST[source]["xyz".index(axis)])
        is_g2_acceleration = source == "accel" and chip.generation == 2
        flat, halves = np.require(values, np.float64, ["C", "W"]).ravel(), np.empty(self.shape)
        loops.convert(flat, unit_factor(chip, source), is_g2_acceleration, halves.ravel())
        return halves.astype(self.dtype, copy=False)


class Windows:
    """Features of signals side by side, with a row for each of `starts` and a column per lane.

    The chip's own windows follow one another from sample 0. Any other start gives what the chip
    would compute had its windows been in that phase.
    """

    def __init__(self, signal: Floats, window: int, starts: Integers) -> None:
        self._signal, self._window, self._starts = signal, window, starts
        self._shape = (len(starts), signal.shape[1])
        self._layout = self._laid_out(signal, starts)
        self._counts: dict[tuple[bool, float], Counts] = {}

    def feature(self, feature: Feature) -> Floats:
        values = self._signed(feature)
        return np.abs(values) if feature.absolute else values + 0  # never -0

    def _laid_out(
        self, signal: Floats, starts: Integers, before: float = 0.0
    ) -> tuple[Floats, Integers]:
        """Rows for the loops, and the starts in them. `before` precedes the signal.

        If there are few lanes, each window gets its own.
        """
        if signal.shape[1] >= _ENOUGH_LANES and starts.min(initial=1) > 0:
            return signal, starts
        rows = signal.take(starts + np.arange(-1, self._window)[:, None], axis=0)
        rows[0, starts == 0] = before
        return rows.reshape(len(rows), rows[0].size), np.ones(1, np.int64)

    def _summarised(self, rows: Floats, starts: Integers) -> Floats:
        out = np.zeros((len(SUMMARIES), len(starts), rows.shape[1]), rows.dtype)
        loops.summarise(rows, starts, self._window, _reciprocal(self._window), out)
        return out.reshape(len(SUMMARIES), -1, self._shape[1])

    @functools.cached_property
    def _summaries(self) -> Floats:
        return self._summarised(*self._layout)

    @functools.cached_property
    def _previous_means(self) -> Floats:
        earlier = self._starts - self._window
        position = np.minimum(np.searchsorted(self._starts, earlier), len(earlier) - 1)
        is_known = self._starts[position] == earlier
        means = np.where(is_known[:, None], self._summaries[0][position], 0.0)
        if (is_missing := ~is_known & (earlier >= 0)).any():
            means[is_missing] = self._summarised(
                *self._laid_out(self._signal, earlier[is_missing])
            )[0]
        return means

    def _signed(self, feature: Feature) -> Floats:
        kind = feature.kind
        if not len(self._starts) or kind == FILLER:
            return np.zeros(self._shape)
        if kind in SUMMARIES:
            return self._summaries[SUMMARIES.index(kind)]
        if kind.startswith("recursive"):
            lanes = self._signal.T.tolist()
            values = np.array([list(map(RecursiveFeature(feature).update, x)) for x in lanes])
            return values.T[self._starts + self._window - 1]
        key = (kind in PEAK_KINDS, feature.threshold)
        if key not in self._counts:
            count = self._count_peaks if kind in PEAK_KINDS else self._count_crossings
            self._counts[key] = count(float(feature.threshold))
        up, down = self._counts[key]
        return (up + down, up, down)[(CROSSING_KINDS + PEAK_KINDS).index(kind) % 3]

    def _count_crossings(self, threshold: float) -> Counts:
        """Of the levels `threshold` above and below the mean. At 0 each crossing counts twice."""
        rows, starts = self._layout
        means = self._previous_means.reshape(len(starts), -1)
        counts, previous = np.zeros((2, *means.shape), np.int32), np.empty_like(rows[0])
        for offset in {threshold, -threshold}:
            levels = _differences(means, np.full_like(means, offset))
            loops.count_crossings(rows, starts, self._window, levels, previous, counts)
        return (counts if threshold else 2 * counts).reshape(2, *self._shape)

    def _count_peaks(self, threshold: float) -> Counts:
        rises = np.empty_like(self._signal)
        rises[0] = np.nan  # nothing leads into the first sample
        loops.subtract(self._signal[1:].ravel(), self._signal[:-1].ravel(), rises[1:].ravel())
        rows, starts = self._laid_out(rises, self._starts, np.nan)
        counts = np.zeros((2, len(starts), rows.shape[1]), np.int32)
        loops.count_peaks(rows, starts, self._window, rows.dtype.type(threshold), counts)
        return counts.reshape(2, *self._shape)


_reciprocal = functools.cache(half.reciprocal)


def feature_matrix(
    program: Program, channels: Mapping[str, Floats], starts: Integers | None = None
) -> Floats:
    """A row per window and a column per feature; by default the chip's own windows."""
    signals = Signals(program, channels)
    if starts is None:
        starts = np.arange(signals.shape[0] // program.window) * program.window
    return _features(program, signals, starts)


def rough_features(
    program: Program, channels: Mapping[str, Floats], starts: Integers
) -> NDArray[np.float16]:
    """Nearly the chip's, of recordings side by side: each one's row for every start in turn."""
    values = _features(program, Signals(program, channels, np.float32), starts)
    return values.clip(-half.MAX, half.MAX).astype(np.float16, order="C")


def _features(program: Program, signals: Signals, starts: Integers) -> Floats:
    (length, lanes), window = signals.shape, program.window
    if len(starts) and not 0 <= starts.min() <= starts.max() <= length - window:
        raise ValueError(f"a window lies outside the {length} samples")
    matrix: Floats = np.empty((len(program.features), len(starts), lanes), signals.dtype)
    for names, uses in _groups(program.features, lanes < _ENOUGH_LANES):
        joined = np.hstack([signals[name] for name in names]) if names[1:] else signals[names[0]]
        windows = Windows(joined, window, starts)
        for feature, places, columns in uses:
            values = windows.feature(feature).reshape(len(starts), len(names), lanes)
            matrix[columns] = values.swapaxes(0, 1)[places]
    return matrix.reshape(len(matrix), len(starts) * lanes).T


@functools.lru_cache(64)
def _groups(features: tuple[Feature, ...], are_narrow: bool) -> list[tuple[list[str], list[_Use]]]:
    """Narrow signals that need the same passes are put side by side, and so fill the vectors."""
    passes: dict[str, set[Feature]] = {feature.input: set() for feature in features}
    for feature in features:
        if feature.kind not in SUMMARIES:
            passes[feature.input].add(replace(feature, input=""))
    groups: dict[object, list[str]] = {}
    for name, own in passes.items():
        groups.setdefault(frozenset(own) if are_narrow else name, []).append(name)
    return [(names, _uses(features, names)) for names in groups.values()]


def _uses(features: Sequence[Feature], names: list[str]) -> list[_Use]:
    uses: dict[Feature, _Use] = {}
    for column, feature in enumerate(features):
        if feature.input in names:
            use = uses.setdefault(replace(feature, input=""), _Use(feature, [], []))
            use.places.append(names.index(feature.input))
            use.columns.append(column)
    return list(uses.values())


def decide(tree: Tree, features: NDArray[np.floating]) -> Integers:
    """The tree's result for every row."""
    results = np.empty(len(features), dtype=np.int64)
    waiting: list[tuple[int | Leaf, Integers]] = [(0, np.arange(len(features)))]
    while waiting:
        branch, rows = waiting.pop()
        if isinstance(branch, Leaf):
            results[rows] = branch.result
        elif len(rows):
            node = tree.nodes[branch]
            is_low = features[rows, node.feature] <= node.threshold
            waiting += [(node.low, rows[is_low]), (node.high, rows[~is_low])]
    return results


def smooth(end_counters: Sequence[int], results: Integers) -> Integers:
    """The metaclassifier's output after each result."""
    classifier = Metaclassifier(end_counters)

    @functools.cache  # it passes through few states
    def after(state: tuple[int, tuple[int, ...]], result: int) -> tuple[int, tuple[int, ...]]:
        classifier.state = state
        classifier.update(result)
        return classifier.state

    states = itertools.accumulate(results.tolist(), after, initial=classifier.state)
    return np.array([output for output, _ in states][1:], dtype=np.int64)
