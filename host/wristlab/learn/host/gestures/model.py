"""A trained gesture model: what was drawn, and by whom."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import TrainingError
from wristlab.learn import saving
from wristlab.learn.host.examples import bridged, conformed, is_usable
from wristlab.learn.host.gestures.finding import Finder
from wristlab.learn.host.gestures.verification import distances
from wristlab.learn.host.signals import Array
from wristlab.learn.models import ESTIMATOR_NAME
from wristlab.learn.options import NO_GESTURE
from wristlab.learn.scores import Prediction
from wristlab.recording import Recording

_STORED_NAMES = {"gesture_recogniser": "what", "wearer_recogniser": "who"}


@dataclass(frozen=True)
class Gesture:
    """`is_verified` says whether it is as near that wearer's own gestures as theirs tend to be."""

    start_s: float
    end_s: float
    label: str
    confidence: float
    wearer: str | None = None
    wearer_confidence: float | None = None
    is_verified: bool | None = None


@dataclass(frozen=True)
class GestureModel:
    """A recogniser is None if the data had only one gesture, or one wearer."""

    task: str
    channels: list[str]
    rate_hz: float
    finder: Finder
    gesture_recogniser: Any
    wearer_recogniser: Any
    least_score: float
    greatest_distance: float | None
    templates: dict[str, Array]

    @staticmethod
    def load(folder: Path) -> "GestureModel":
        parts: dict[str, Any] = dict(saving.load(folder / ESTIMATOR_NAME))
        for field, stored_name in _STORED_NAMES.items():
            parts[field] = parts.pop(stored_name)
        parts["finder"] = Finder(**parts["finder"])
        return GestureModel(**parts)

    @property
    def span_s(self) -> float:
        """The length of the longest gesture."""
        return self.finder.longest_s

    def dumps(self) -> bytes:
        parts = {_STORED_NAMES.get(field, field): value for field, value in vars(self).items()}
        return saving.dumps(parts | {"finder": asdict(self.finder)})

    def examples_in(self, recording: Recording) -> list[Array]:
        """Its labelled ranges; without any, the gestures found in it, or else all of it."""
        values = bridged(conformed(recording, self.channels, self.rate_hz).values)
        spans = [item.rows(self.rate_hz) for item in recording.labels if item.label != NO_GESTURE]
        found = self.finder.spans(values, self.channels, self.rate_hz, is_final=True)
        return [values[rows] for rows in spans or [slice(*s) for s in found] or [slice(None)]]

    def enrolled(self, wearer: str, gestures: Sequence[Array]) -> "GestureModel":
        if self.wearer_recogniser is None:
            raise TrainingError("This model knows no wearers. Train it on two or more first.")
        return replace(
            self, templates=self.templates | {wearer: self.wearer_recogniser.embed(gestures)}
        )

    def without(self, wearer: str) -> "GestureModel":
        if wearer not in self.templates:
            known = ", ".join(self.templates) or "nobody"
            raise TrainingError(f"{wearer!r} is not enrolled. The model knows {known}.")
        return replace(self, templates={n: t for n, t in self.templates.items() if n != wearer})

    def recognise(self, values: Array, start_s: float = 0) -> Gesture:
        """`values` is one gesture, with the model's channels and rate."""
        result = Gesture(start_s, start_s + len(values) / self.rate_hz, "gesture", 1.0)
        if self.gesture_recogniser is not None:
            scores = self.gesture_recogniser.scores([values])[0]
            best = float(np.clip(scores.max(), 0, 1))
            result = replace(
                result,
                label=str(self.gesture_recogniser.classes_[scores.argmax()]),
                confidence=best,
            )
            is_moving = self.finder.has_movement(values, self.channels, self.rate_hz)
            if best < self.least_score or not is_moving:
                result = replace(
                    result, label=NO_GESTURE, confidence=1 - best if is_moving else 1.0
                )
        return self._with_wearer(result, values) if self.templates else result

    def _with_wearer(self, result: Gesture, values: Array) -> Gesture:
        embedding = self.wearer_recogniser.embed([values])
        nearest = {n: float(distances(embedding, t).min()) for n, t in self.templates.items()}
        shares = dict(
            zip(
                self.wearer_recogniser.classes_.tolist(),
                self.wearer_recogniser.predict_proba([values])[0],
                strict=True,
            )
        )
        wearer = min(nearest, key=nearest.__getitem__)
        if wearer in shares:  # among those it was trained on, the classifier knows better
            wearer = max(shares.keys() & nearest.keys(), key=shares.__getitem__)
            confidence = float(shares[wearer])
        else:
            next_best = min((d for n, d in nearest.items() if n != wearer), default=2.0)
            confidence = next_best / (next_best + nearest[wearer] + 1e-12)
        limit = self.greatest_distance
        is_verified = None if limit is None else nearest[wearer] <= limit
        return replace(result, wearer=wearer, wearer_confidence=confidence, is_verified=is_verified)

    def gestures(self, recording: Recording, *, whole: bool = False) -> list[Gesture]:
        values = conformed(recording, self.channels, self.rate_hz).values
        if not is_usable(values):
            return []
        values, spans = bridged(values), [(0, len(values))]
        if not whole:
            spans = self.finder.spans(values, self.channels, self.rate_hz, is_final=True)
        return [self.recognise(values[start:end], start / self.rate_hz) for start, end in spans]

    def predict(self, recording: Recording, *, whole: bool = False) -> list[Prediction]:
        return [
            Prediction(g.start_s, g.end_s, g.label, g.confidence)
            if self.task == "gesture"
            else Prediction(g.start_s, g.end_s, g.wearer or NO_GESTURE, g.wearer_confidence)
            for g in self.gestures(recording, whole=whole)
        ]
