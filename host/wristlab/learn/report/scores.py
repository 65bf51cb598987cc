"""The parts of a report that every learner shares: scores, confusion and advice."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from wristlab.colours import confusion_shade
from wristlab.learn.report.markup import html
from wristlab.learn.score_wording import accuracy_line, free_run_lines
from wristlab.learn.scores import HeldOut
from wristlab.recording import Recording
from wristlab.wording import percent

_ENOUGH_WEARERS = 5
_WEAK_RECALL = 0.85
UNSCORED = "Its score follows. If training was stopped before that, 'wristlab evaluate' gives one."


def score_sections(held_out: HeldOut) -> list[Markup]:
    score, matrix = held_out.summary(), held_out.confusion
    cells = [
        [
            (count, confusion_shade(count, counts.sum(), is_right=row == column))
            for column, count in enumerate(counts)
        ]
        for row, counts in enumerate(matrix)
    ]
    return [
        html.headline(accuracy_line(score)),
        *([html.paragraph(" ".join(lines))] if (lines := free_run_lines(score)) else []),
        html.note(
            f"Every choice was made again in each fold, without the {held_out.unit}s that it was "
            "then scored on."
        ),
        html.table(
            [held_out.unit, "examples", "accuracy", "macro F1"],
            (
                [n, g["examples"], percent(g["accuracy"]), percent(g["macro_f1"])]
                for n, g in score["groups"].items()
            ),
        ),
        html.confusion_matrix(held_out.classes, cells),
    ]


def advice(
    recordings: Sequence[Recording],
    held_outs: Sequence[HeldOut] | None,
    *,
    needs_people: bool = True,
) -> list[str]:
    """`held_outs` is None while they are still to come."""
    if held_outs is None:
        return [UNSCORED]
    seconds: Counter[str] = Counter()
    for recording in recordings:
        for item in recording.labels:
            seconds.update({item.label: item.end_s - item.start_s})
    people = {recording.wearer for recording in recordings} - {None}
    found = []
    if not held_outs:
        found.append(
            "There is no accuracy figure, because some class has only one recording. "
            "Record every class at least twice, best with different people."
        )
    elif needs_people and (held_outs[0].unit == "repetition" or len(people) < 2):
        found.append(
            f"The score is for held-out {held_outs[0].unit}s, not new people. It does not show how "
            "the model does for someone else, on another day or worn another way, nor how often "
            "other movement sets it off. Record every class with at least two named wearers."
        )
    elif needs_people and held_outs[0].unit != "wearer":
        found.append(
            "The score is for new recordings, not new people, and will be lower for someone else. "
            "Record every class with at least two named wearers."
        )
    elif needs_people and len(people) < _ENOUGH_WEARERS:
        found.append(
            f"Only {len(people)} people are in the data. More people help more than more minutes."
        )
    unnamed = sum(not recording.wearer for recording in recordings)
    if unnamed and held_outs and held_outs[0].unit == "wearer":
        found.append(
            f"{unnamed} of the recordings name no wearer, and were held out together as one "
            "person. If they are of someone who is named, the score is too high. Name them with "
            "'wristlab label N --wearer NAME'."
        )
    typical_s = float(np.median(list(seconds.values())))
    found += [
        f"{n!r} has {s:.0f} s of data against a typical {typical_s:.0f} s. Record more of it."
        for n, s in seconds.items()
        if s < typical_s / 2
    ]
    for held_out in held_outs:
        matrix = held_out.confusion
        recalls = np.diag(matrix) / np.maximum(matrix.sum(axis=1), 1)
        for row in np.argsort(recalls, kind="stable")[:3]:
            others = np.where(np.arange(len(matrix)) == row, 0, matrix[row])
            if recalls[row] < _WEAK_RECALL and others.any():
                name, other = held_out.classes[row], held_out.classes[others.argmax()]
                found.append(
                    f"{name!r} is recognised {recalls[row]:.0%} of the time and most often taken "
                    f"for {other!r}. Record more of both, check their labels, or merge them."
                )
        groups = {name: item["accuracy"] for name, item in held_out.summary()["groups"].items()}
        worst = min(groups, key=groups.__getitem__)
        if held_out.unit == "wearer" and groups[worst] < np.median(list(groups.values())) - 0.2:
            found.append(
                f"{worst} scores only {groups[worst]:.0%}. "
                "Check how they wore the bracelet, and their labels."
            )
    return found
