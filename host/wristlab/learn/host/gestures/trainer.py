"""Train and score the recognition of gestures, and of who made them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from wristlab.errors import TrainingError
from wristlab.learn.folds import FOLDS, Split, inner_folds, split_labelled
from wristlab.learn.host.examples import Examples, common_channels, conformed, gesture_examples
from wristlab.learn.host.gestures.finding import STEADY_S, Finder
from wristlab.learn.host.gestures.model import GestureModel
from wristlab.learn.host.gestures.verification import DEFAULT_DISTANCE, DISTANCES, Trials, distances
from wristlab.learn.host.learners import innermost, make_learner
from wristlab.learn.host.signals import Array
from wristlab.learn.host.validation import Validation, cross_validate, fitted
from wristlab.learn.models import ESTIMATOR_NAME, OnBuilt, Trained
from wristlab.learn.options import CONVOLUTIONS, NO_GESTURE, Progress, TrainingOptions
from wristlab.learn.report import host
from wristlab.learn.report.markup import Sections
from wristlab.learn.report.models import reported
from wristlab.learn.report.scores import advice
from wristlab.learn.scores import HeldOut
from wristlab.recording import DEFAULT_LABEL_SET, Recording

_FASTEST_HZ = 120
# A gesture is "none" below the score that all but this share of held-out right answers reach.
_REFUSED_SHARE, _LEAST_SCORE_LIMITS = 0.02, (0.15, 0.3)


@dataclass(frozen=True)
class _FoldDetails:
    ranks: Array
    best_scores: Array
    trials: dict[tuple[str, str], Trials]


def _inspect(
    task: str, kinds: Array, model: Any, examples: Examples, is_test: Array
) -> _FoldDetails:
    """The training gestures are enrolled, and the held-out ones probe."""
    model, labels = innermost(model), examples.labels
    scores, embeddings = model.scores(examples.values[is_test]), model.embed(examples.values)
    is_right = model.classes_[np.argsort(-scores, axis=1)] == labels[is_test, None]
    is_same = kinds[is_test, None] == kinds[~is_test]
    allowed = {"same gesture": is_same, "other gestures": ~is_same}
    trials = {
        (name, kind): Trials.of(table, labels[is_test], labels[~is_test], pairs)
        for kind in DISTANCES
        for table in [distances(embeddings[is_test], embeddings[~is_test], kind)]
        for name, pairs in ({task: True} | (allowed if task == "wearer" else {})).items()
    }
    ranks = np.where(is_right.any(axis=1), is_right.argmax(axis=1), len(labels))
    return _FoldDetails(ranks, scores.max(axis=1), trials)


@dataclass(frozen=True)
class GestureValidation(Validation):
    task: str

    def trials(self, distance: str = DEFAULT_DISTANCE) -> dict[str, Trials]:
        names = [name for name, kind in self.extras[0].trials if kind == distance]
        pooled = {n: reduce(add, (fold.trials[n, distance] for fold in self.extras)) for n in names}
        return {name: trials for name, trials in pooled.items() if trials.is_usable}

    def _pooled(self, name: str) -> Array:
        return np.concatenate([getattr(fold, name) for fold in self.extras])

    def least_score(self) -> float:
        right = self._pooled("best_scores")[self._pooled("ranks") == 0]
        return float(np.clip(np.quantile([*right, 1], _REFUSED_SHARE), *_LEAST_SCORE_LIMITS))

    def summary(self) -> dict[str, Any]:
        rates: dict[str, dict[str, float]] = {}
        for kind in DISTANCES:
            for name, trials in self.trials(kind).items():
                rates.setdefault(name, {})[kind] = trials.equal_error()[0]
        more = {f"top_{k}": float((self._pooled("ranks") < k).mean()) for k in (1, 3, 5)}
        if self.task == "gesture":
            more["steady_s"] = STEADY_S
            more["answered_none"] = float((self._pooled("best_scores") < self.least_score()).mean())
        return super().summary() | more | {"equal_error_rates": rates}


class GestureProblem:
    """Each labelled range is an example. For wearers, so is a whole recording without labels."""

    def __init__(self, recordings: Sequence[Recording], options: TrainingOptions) -> None:
        self.options, self.task = options, options.task
        sets = sorted({item.label_set for r in recordings for item in r.labels})
        label_set = next(iter(options.label_sets or sets), DEFAULT_LABEL_SET)
        if len(options.label_sets or sets) > 1:
            raise TrainingError(f"Choose one of {', '.join(sets)} with --label-set.")
        self._label_set = label_set
        if self.task == "wearer":
            recordings = [r if r.labels else r.labelled("gesture", label_set) for r in recordings]
        self.recordings = [
            r for r in recordings if r.labels and (r.wearer or self.task != "wearer")
        ]
        if not self.recordings:
            raise TrainingError(f"No recording has a {self.task}. Give them with 'wristlab label'.")
        self._channels = common_channels(self.recordings, options.channels)
        self._rate_hz = options.rate_hz or min(_FASTEST_HZ, *(r.rate_hz for r in self.recordings))
        prepared = [conformed(r, self._channels, self._rate_hz) for r in self.recordings]
        gestures = gesture_examples(prepared, label_set)
        wearers = np.array([r.wearer or "" for r in prepared])[gestures.recordings.astype(int)]
        is_named = (wearers != "") & (gestures.labels != NO_GESTURE)
        self._kinds = {"gesture": gestures.labels, "wearer": gestures.labels[is_named]}
        self._examples = {
            "gesture": gestures,
            "wearer": replace(gestures, labels=wearers)[is_named],
        }
        if not self._can_learn(self.task):
            raise TrainingError(f"Telling {self.task}s apart takes two, and the data has fewer.")

    def _can_learn(self, task: str) -> bool:
        return len(set(self._examples[task].labels.tolist())) > 1

    def _split(self, task: str) -> Split:
        labels, numbers = self._examples[task].labels, self._examples[task].recordings
        amounts = [Counter(labels[numbers == n].tolist()) for n in range(len(self.recordings))]
        split = split_labelled(self.recordings, amounts, by_wearer=task == "gesture")
        if split.unit or min(Counter(labels.tolist()).values()) < 2:
            return split.of_rows(numbers.tolist())
        # Unlike windows, repetitions share no samples.
        folds = inner_folds(labels, None, FOLDS).tolist()
        return Split("repetition", [f"part {fold + 1}" for fold in folds], folds)

    def learner(self, name: str, task: str | None = None) -> Any:
        is_main = task in (None, self.task)
        options = self.options if is_main else TrainingOptions(task or "", seed=self.options.seed)
        return make_learner(
            name if is_main else CONVOLUTIONS, self._channels, self._rate_hz, options
        )

    def validate(
        self, name: str, progress: Progress, task: str | None = None
    ) -> GestureValidation | None:
        task = task or self.task
        split = self._split(task)
        step = f"Scoring {task}s on held-out {split.unit}s"
        result = cross_validate(
            self.learner(name, task), self._examples[task], split, self.recordings, task,
            on_fold=lambda done: progress(step, 0.3 + 0.7 * done), dask=self.options.dask,
            inspect=partial(_inspect, task, self._kinds[task]),
        )  # fmt: skip
        return GestureValidation(**vars(result), task=task) if result else None

    def fit(self, name: str) -> GestureModel:
        """Both halves are trained if the data allows. Its limits are those for no held-out data."""
        halves = {
            task: innermost(fitted(self.learner(name, task), e.values, e.labels, e.recordings))
            for task, e in self._examples.items()
            if self._can_learn(task)
        }
        gestures, named = self._examples["gesture"], self._examples["wearer"]
        finder = Finder.fit(
            list(gestures.values[gestures.labels != NO_GESTURE]), self._channels, self._rate_hz
        )
        model = GestureModel(
            self.task, self._channels, self._rate_hz, finder, halves.get("gesture"),
            halves.get("wearer"), _LEAST_SCORE_LIMITS[0], None, {},
        )  # fmt: skip
        if model.wearer_recogniser is not None:
            for wearer in np.unique(named.labels).tolist():
                model = model.enrolled(wearer, list(named.values[named.labels == wearer]))
        return model

    def train(
        self, name: str, colours: Mapping[str, str], progress: Progress, on_built: OnBuilt
    ) -> Trained:
        """Only the task's own half is scored."""
        progress("Training on everything", 0.05)
        model = self.fit(name)
        on_built(self._packed(name, model, None, [], {}))
        validation = self.validate(name, progress)
        if not validation:
            return self._packed(name, model, [], [], {})
        score, trials = validation.summary(), validation.trials()
        if self.task == "gesture":
            model = replace(model, least_score=validation.least_score())
        elif "wearer" in trials:
            model = replace(model, greatest_distance=trials["wearer"].equal_error()[1])
        sections = host.verification_sections(score, trials)
        return self._packed(name, model, [validation.held_out], [score], sections)

    def _packed(
        self,
        name: str,
        model: GestureModel,
        held_outs: list[HeldOut] | None,
        scores: list[dict[str, Any]],
        sections: Sections,
    ) -> Trained:
        classes = np.unique(self._examples[self.task].labels).tolist()
        description = {
            "learner": name,
            "task": self.task,
            "classes": {self._label_set: classes},
            "summary": f"{name} on the host, for {len(classes)} {self.task}s",
            "scores": scores,
            "advice": advice(self.recordings, held_outs, needs_people=self.task == "gesture"),
        }
        files = reported(description, held_outs or [], sections)
        return Trained(description, files | {ESTIMATOR_NAME: model.dumps()})
