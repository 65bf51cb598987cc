"""Who is held out when. People are kept apart; failing that recordings; never windows."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wristlab.errors import TrainingError
from wristlab.recording import LabelRange, Recording, true_runs

FOLDS = 5
REPETITION = "repetition"  # in the details of a recording that stands for one round of another
UNNAMED = "(no wearer)"
Group = TypeVar("Group", bound=Hashable)


@dataclass(frozen=True)
class Split:
    """`unit` is 'wearer', 'recording' or 'repetition', or None when some class occurs only once."""

    unit: str | None
    groups: list[str]
    folds: list[int]

    @property
    def count(self) -> int:
        return max(self.folds) + 1 if self.unit else 0

    def of_rows(self, recordings: Sequence[int]) -> "Split":
        """With an entry for each example, given the number of its recording."""
        groups, folds = [self.groups[n] for n in recordings], [self.folds[n] for n in recordings]
        return Split(self.unit, groups, folds)


def group_folds(
    groups: Sequence[Group], contents: Iterable[Mapping[Any, float]], count: int
) -> list[int] | None:
    """A fold for each item, given its group and how much of each class it holds.

    None unless every class is in two groups, so that any group can be held out.
    """
    amounts: defaultdict[Group, Counter[Any]] = defaultdict(Counter)
    for group, content in zip(groups, contents, strict=True):
        if content:
            amounts[group].update(content)
    groups_by_class = Counter(name for amount in amounts.values() for name in amount)
    if min(groups_by_class.values(), default=0) < 2:
        return None
    folds = _deal(amounts, count)
    return [folds.get(group, 0) for group in groups]


def _deal(amounts: Mapping[Group, Mapping[str, float]], count: int) -> dict[Group, int]:
    """Deal groups to folds so that each fold gets its share of every class."""
    totals: Counter[str] = Counter()
    for amount in amounts.values():
        totals.update(amount)
    held: list[defaultdict[str, float]] = [
        defaultdict(float) for _ in range(min(count, len(amounts)))
    ]
    folds = {}
    for group in sorted(amounts, key=lambda g: -max(v / totals[c] for c, v in amounts[g].items())):
        shares = {name: value / totals[name] for name, value in amounts[group].items()}
        costs = [
            (sum(fold[c] * share for c, share in shares.items()), sum(fold.values()))
            for fold in held
        ]
        folds[group] = costs.index(min(costs))
        for name, share in shares.items():
            held[folds[group]][name] += share
    return folds


def split_recordings(recordings: Sequence[Recording]) -> Split:
    seconds: list[Counter[str]] = [Counter() for _ in recordings]
    for amount, recording in zip(seconds, recordings, strict=True):
        for item in recording.labels:
            amount.update({f"{item.label_set}\n{item.label}": item.end_s - item.start_s})
    return split_labelled(recordings, seconds, by_wearer=True)


def split_labelled(
    recordings: Sequence[Recording], contents: Sequence[Mapping[str, float]], *, by_wearer: bool
) -> Split:
    """`contents` says how much of each class each recording has."""
    by_recording = [
        f"{r.name or 'recording'} ({r.details.get('id', n + 1)})" for n, r in enumerate(recordings)
    ]
    if all(REPETITION in recording.details for recording in recordings):
        rounds = [f"round {recording.details[REPETITION]}" for recording in recordings]
        if folds := group_folds(rounds, contents, FOLDS):
            return Split(REPETITION, rounds, folds)
    # They may all be one person's, so they are never on both sides of a fold.
    wearers = [recording.wearer or UNNAMED for recording in recordings]
    has_wearers = by_wearer and len({recording.wearer for recording in recordings} - {None}) > 1
    if has_wearers and (folds := group_folds(wearers, contents, FOLDS)):
        return Split("wearer", wearers, folds)
    if folds := group_folds(by_recording, contents, FOLDS):
        return Split("recording", by_recording, folds)
    return Split(None, by_recording, [0] * len(recordings))


def labelled(
    recordings: Sequence[Recording], label_sets: Sequence[str], background: str | None
) -> tuple[list[Recording], dict[str, list[str]]]:
    """The recordings that have labels, and each label set's classes."""
    found = sorted({item.label_set for recording in recordings for item in recording.labels})
    if not found:
        raise TrainingError(
            "Nothing is labelled yet. Record with 'wristlab capture --label', import with "
            "'wristlab import --label', or add ranges with 'wristlab label'."
        )
    if unknown := sorted(set(label_sets) - set(found)):
        raise TrainingError(
            f"There is no label set {unknown[0]!r}. The sets are {', '.join(found)}."
        )
    chosen, kept = list(label_sets or found), []
    for recording in recordings:
        labels = [item for item in recording.labels if item.label_set in chosen]
        if background:
            labels += [
                LabelRange(start / recording.rate_hz, end / recording.rate_hz, background, name)
                for name in chosen
                for start, end in true_runs(recording.row_labels(name) == "")
            ]
        if labels and recording.present.any():
            kept.append(replace(recording, labels=tuple(labels)))
    classes = {
        n: sorted({i.label for r in kept for i in r.labels if i.label_set == n}) for n in chosen
    }
    for name, names in classes.items():
        if len(names) < 2:
            raise TrainingError(
                f"The label set {name!r} has only the class {''.join(names)!r}, and telling "
                "classes apart takes two. Record another, or name the unlabelled time with "
                "--background."
            )
    return kept, classes


def inner_folds(labels: NDArray[Any], groups: NDArray[Any] | None, count: int) -> NDArray[Any]:
    """A fold for each row: by group, or if some class has only one, by stretches of each class."""
    contents = ({label: 1} for label in labels)
    if groups is not None and (by_group := group_folds(groups.tolist(), contents, count)):
        return np.array(by_group)
    folds = np.zeros(len(labels), dtype=np.int64)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        folds[rows] = np.arange(len(rows)) * count // len(rows)
    return folds
