"""Activity models that run on the host."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import TrainingError
from wristlab.learn import free_run, saving
from wristlab.learn.folds import labelled, split_recordings
from wristlab.learn.free_run import NOTHING, Run, Stream, run_of, with_changes
from wristlab.learn.host import heart_rate
from wristlab.learn.host.examples import WINDOWINGS, Examples, Windowing, common_channels, conformed
from wristlab.learn.host.learners import classify, make_learner
from wristlab.learn.host.signals import Array
from wristlab.learn.host.validation import Validation, cross_validate, fitted
from wristlab.learn.models import ESTIMATOR_NAME, OnBuilt, Trained, vote
from wristlab.learn.options import Progress, TrainingOptions
from wristlab.learn.report import host
from wristlab.learn.report.markup import Sections
from wristlab.learn.report.models import reported
from wristlab.learn.report.scores import advice
from wristlab.learn.scores import HeldOut, Prediction
from wristlab.recording import Recording

_WINDOW_S, _FASTEST_HZ, _FEWEST_SAMPLES = 3.0, 60, 4
_VOTING_OVERLAP = 0.5


@dataclass(frozen=True)
class ActivityModel:
    estimator: Any
    channels: list[str]
    rate_hz: float
    windowing: Windowing
    resting_bpm: dict[str, float]

    @staticmethod
    def load(folder: Path, description: dict[str, Any]) -> "ActivityModel":
        return ActivityModel(
            saving.load(folder / ESTIMATOR_NAME), description["channels"], description["rate_hz"],
            Windowing(**description["windowing"]), description["resting_bpm"],
        )  # fmt: skip

    @property
    def span_s(self) -> float:
        """The length of a window."""
        return self.windowing.length / self.rate_hz

    def prepared(self, recording: Recording) -> Recording:
        if heart_rate.CHANNEL in self.channels:
            recording = heart_rate.with_heart_rate(recording)
            recording = heart_rate.relative_heart_rate(recording, self.resting_bpm)
        return conformed(recording, self.channels, self.rate_hz)

    def predict(self, recording: Recording, *, whole: bool = False) -> list[Prediction]:
        prepared = self.prepared(recording)
        spans = replace(self.windowing, overlap=_VOTING_OVERLAP if whole else 0).spans(prepared)
        predictions = self._classify(prepared, spans)
        return vote(predictions, recording) if whole else predictions

    def predict_latest(self, recording: Recording) -> list[Prediction]:
        """Of the window that ends with the recording, if there is a usable one."""
        prepared = self.prepared(recording)
        span = self.windowing.latest_span(prepared, len(prepared.values))
        return self._classify(prepared, [span] if span else [])

    def free_runs(
        self, prepared: Sequence[Recording], label_set: str, classes: Sequence[str]
    ) -> list[Run]:
        """What `listen` would hold, with a result every half window."""
        streams, numbers = [], {name: number for number, name in enumerate(classes)}
        for recording in prepared:
            truth = [numbers.get(name, NOTHING) for name in recording.row_labels(label_set)]
            streams.append(Stream(recording.values, np.array(truth), recording.wearer))
        length, found = self.windowing.length, []
        for stream in with_changes(streams, self.rate_hz):
            joined = Recording(stream.values, tuple(self.channels), self.rate_hz)
            ends = range(length, len(joined.values) + 1, length // 2)
            spans = [span for end in ends if (span := self.windowing.latest_span(joined, end))]
            outputs = np.array([numbers[item.label] for item in self._classify(joined, spans)], int)
            found.append(run_of(stream, self.rate_hz, np.array([end for _, end in spans]), outputs))
        return found

    def _classify(self, prepared: Recording, spans: list[tuple[int, int]]) -> list[Prediction]:
        if not spans:
            return []
        labels, confidences = classify(self.estimator, self.windowing.cut(prepared, spans))
        return [
            Prediction(
                max(start, 0) / self.rate_hz,
                min(end / self.rate_hz, prepared.duration_s),
                str(label),
                float(confidence),
            )
            for (start, end), label, confidence in zip(spans, labels, confidences, strict=True)
        ]


def _held_out_runs(
    unfitted: ActivityModel,
    prepared: Sequence[Recording],
    label_set: str,
    estimator: Any,
    examples: Examples,
    is_test: Array,
) -> list[Run]:
    unseen = [prepared[number] for number in np.unique(examples.recordings[is_test])]
    classes = np.unique(examples.labels).tolist()
    return replace(unfitted, estimator=estimator).free_runs(unseen, label_set, classes)


class ActivityProblem:
    """Recordings as windows and folds, the same for every learner."""

    def __init__(self, recordings: Sequence[Recording], options: TrainingOptions) -> None:
        self.recordings, classes = labelled(recordings, options.label_sets, options.background)
        if len(classes) > 1:
            raise TrainingError(f"Choose one of {', '.join(classes)} with --label-set.")
        self.options, (self.label_set,) = options, classes
        with_rates = [heart_rate.with_heart_rate(recording) for recording in self.recordings]
        rate_hz = options.rate_hz or min(_FASTEST_HZ, *(r.rate_hz for r in with_rates))
        self.unfitted_model = ActivityModel(
            None, common_channels(with_rates, options.channels), rate_hz, self._windowing(rate_hz),
            heart_rate.resting_rates(with_rates),
        )  # fmt: skip
        self._prepared = [self.unfitted_model.prepared(recording) for recording in with_rates]
        self.examples = self.unfitted_model.windowing.examples(self._prepared, self.label_set)
        if unseen := sorted(set(classes[self.label_set]) - set(self.examples.labels.tolist())):
            raise TrainingError(
                f"No window of {self.unfitted_model.span_s:.3g} s is mostly {unseen[0]!r}. "
                "Record for longer, or give a shorter --window."
            )
        self.split = split_recordings(self.recordings).of_rows(self.examples.recordings.tolist())

    def _windowing(self, rate_hz: float) -> Windowing:
        options, longest_s = self.options, dict[str, float]()
        if options.windows not in WINDOWINGS or not 0 <= options.overlap <= 0.95:
            raise TrainingError(f"--windows is {', '.join(WINDOWINGS)}, and --overlap 0 to 0.95.")
        for item in (item for recording in self.recordings for item in recording.labels):
            longest_s[item.label] = max(longest_s.get(item.label, 0), item.end_s - item.start_s)
        default_s = min(max(_WINDOW_S, 30 / rate_hz), 0.8 * min(longest_s.values()))
        length = round((options.window_s or default_s) * rate_hz)
        if length < _FEWEST_SAMPLES:
            raise TrainingError(
                f"A window needs {_FEWEST_SAMPLES} samples. Give a longer --window."
            )
        return Windowing(options.windows, length, options.overlap)

    def learner(self, name: str) -> Any:
        return make_learner(
            name, self.unfitted_model.channels, self.unfitted_model.rate_hz, self.options
        )

    def validate(self, name: str, progress: Progress) -> Validation | None:
        step = f"Scoring {name} on held-out {self.split.unit}s"
        model = self.unfitted_model
        run_freely = partial(_held_out_runs, model, self._prepared, self.label_set)
        validation = cross_validate(
            self.learner(name), self.examples, self.split, self.recordings, self.label_set,
            on_fold=lambda done: progress(step, 0.3 + 0.7 * done), dask=self.options.dask,
            inspect=None if model.windowing.kind == "events" else run_freely,
        )  # fmt: skip
        if validation is None:
            return None
        score = free_run.summary([run for runs in validation.extras for run in runs or ()])
        return replace(validation, held_out=replace(validation.held_out, free_run=score))

    def projections(self, names: Sequence[str], colours: Mapping[str, str]) -> Sections:
        model = self.unfitted_model
        return host.projections(self.examples, model.channels, model.rate_hz, names, colours)

    def train(
        self, name: str, colours: Mapping[str, str], progress: Progress, on_built: OnBuilt
    ) -> Trained:
        progress(f"Training {name} on everything", 0.05)
        examples, model, groups = self.examples, self.unfitted_model, np.array(self.split.groups)
        estimator = fitted(self.learner(name), examples.values, examples.labels, groups)
        choices, stored = host.choices(estimator), saving.dumps(estimator)

        def packed(held_outs: list[HeldOut] | None, scores: list[Any], more: Sections) -> Trained:
            description = {
                "learner": name,
                "task": "activity",
                "classes": {self.label_set: np.unique(examples.labels).tolist()},
                "summary": f"{name} on the host, on windows of {model.span_s:.3g} s",
                "scores": scores,
                "advice": advice(self.recordings, held_outs),
                "channels": model.channels,
                "rate_hz": model.rate_hz,
                "windowing": asdict(model.windowing),
                "resting_bpm": model.resting_bpm,
                **choices,
            }
            sections = host.choice_sections(choices) | more
            files = reported(description, held_outs or [], sections)
            return Trained(description, files | {ESTIMATOR_NAME: stored})

        on_built(packed(None, [], {}))
        validation, plots = self.validate(name, progress), self.projections([name], colours)
        if validation:
            return packed([validation.held_out], [validation.summary()], plots)
        return packed([], [], plots)
