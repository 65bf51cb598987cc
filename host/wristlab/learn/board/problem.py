"""Train and score a model for the board, of activities or of gestures."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from wristlab.board_network import Network
from wristlab.errors import TrainingError
from wristlab.learn import free_run
from wristlab.learn.board import copies
from wristlab.learn.board.kernels import Integers, described, scored
from wristlab.learn.board.model import levels, moving_part, results
from wristlab.learn.board.network import Behaviour, fitted_model, units_for
from wristlab.learn.board.sampling import stretches, true_rate_hz
from wristlab.learn.board.stored import MODEL_NAME
from wristlab.learn.folds import FOLDS, Split, inner_folds, labelled, split_labelled
from wristlab.learn.free_run import NOTHING, Run, Stream, run_of, with_changes
from wristlab.learn.models import OnBuilt, Trained
from wristlab.learn.options import BOARD, NO_GESTURE, Progress, TrainingOptions
from wristlab.learn.parallel import in_parallel
from wristlab.learn.report.models import reported
from wristlab.learn.report.scores import advice
from wristlab.learn.scores import HeldOut
from wristlab.learn.sensor_tree.candidates import target_chip, usable_channels
from wristlab.recording import Recording, runs
from wristlink.features import MAX_ROWS, SLICES
from wristlink.recognition import MARGIN

_WINDOW_S, _SHORTEST_STEP_S = 2.5, 1.0
_STILL_LEVEL, _SURE_OF_ACTIVITY = 160, 70
_STEADY_S, _SURE_OF_GESTURE = 0.6, 50
# Shares of a gentle gesture's peak.
_MOVING, _DELIBERATE = 0.14, 0.5
_LONGEST_FACTOR = 1.4
_MOST_COPIES, _COPIES_OF_A_WINDOW, _COPIES_OF_A_GESTURE = 20_000, 20, 200
_MOST_ORIGINALS = 20_000


class BoardProblem:
    """Recordings as windows or gestures, each with its class in `truth`, and as folds."""

    def __init__(self, recordings: Sequence[Recording], options: TrainingOptions) -> None:
        self.options, self._are_gestures = options, options.task == "gesture"
        self.recordings, sets = labelled(recordings, options.label_sets, options.background)
        if len(sets) > 1:
            raise TrainingError(f"Choose one of {', '.join(sets)} with --label-set.")
        ((self._label_set, names),) = sets.items()
        self.outputs = (
            [*(n for n in names if n != NO_GESTURE), NO_GESTURE] if self._are_gestures else names
        )
        self.chip = target_chip(self.recordings, options)
        self.channels = usable_channels(self.recordings, self.chip, options)
        self._rate_hz = true_rate_hz(self.chip)
        self._stretches = [
            stretches(r, self.chip, self.channels, {self._label_set: self.outputs})
            for r in self.recordings
        ]
        self._rows = 0 if self._are_gestures else self._window_rows()
        found = self._gestures() if self._are_gestures else self._windows()
        if unseen := sorted({*names} - {self.outputs[kind] for _, kind, *_ in found}):
            raise TrainingError(
                f"No example of {unseen[0]!r} is long enough. Record for longer, or give a shorter "
                "--window."
            )
        self._examples, truth, owners, spans_s, self._surroundings = zip(*found, strict=True)
        self.truth, self.owners, self._spans_s = (
            np.array(truth),
            np.array(owners),
            np.array(spans_s),
        )
        units_for(
            described(self._examples[:1], are_gestures=self._are_gestures).shape[1],
            len(self.outputs),
        )

    def _window_rows(self) -> int:
        longest_s: dict[str, float] = {}
        for item in (item for recording in self.recordings for item in recording.labels):
            longest_s[item.label] = max(longest_s.get(item.label, 0), item.end_s - item.start_s)
        window_s = self.options.window_s or min(_WINDOW_S, 0.8 * min(longest_s.values()))
        if not SLICES <= (rows := round(window_s * self._rate_hz)) <= MAX_ROWS:
            raise TrainingError(
                f"A board's --window lasts {SLICES / self._rate_hz:.2f} to "
                f"{MAX_ROWS / self._rate_hz:.1f} s, not {window_s:.3g}."
            )
        return rows

    def _windows(self) -> list[tuple[Any, ...]]:
        """Each lies within one label, and so do its surroundings."""
        found, rows = [], self._rows
        for number, part in ((n, p) for n, own in enumerate(self._stretches) for p in own):
            for first, end in (span for span in runs(part.truth) if part.truth[span[0]] != NOTHING):
                for start in range(first, end - rows + 1, rows):
                    around = slice(max(start - rows // 2, first), min(start + 3 * rows // 2, end))
                    span_s = part.start_s + np.array([start, start + rows]) / self._rate_hz
                    window = part.samples[start : start + rows]
                    found.append((window, part.truth[start], number, span_s, part.samples[around]))
        return found

    def _gestures(self) -> list[tuple[Any, ...]]:
        found = []
        for number, recording in enumerate(self.recordings):
            for item in recording.labels:
                spans = (
                    (part, np.array([item.start_s, item.end_s]) - part.start_s)
                    for part in self._stretches[number]
                )
                rows = np.concatenate(
                    [
                        p.samples[slice(*np.rint(s * self._rate_hz).clip(0).astype(int))]
                        for p, s in spans
                    ]
                )
                if len(rows) >= MARGIN // 2:
                    kind = self.outputs.index(item.label)
                    found.append((rows, kind, number, (item.start_s, item.end_s), rows))
        return found

    def split(self) -> Split:
        """With an entry for each example."""
        amounts = [
            Counter(self.truth[self.owners == n].tolist()) for n in range(len(self.recordings))
        ]
        split = split_labelled(self.recordings, amounts, by_wearer=True)
        if split.unit or not self._are_gestures or min(Counter(self.truth.tolist()).values()) < 2:
            return split.of_rows(self.owners.tolist())
        folds = inner_folds(self.truth, None, FOLDS).tolist()  # repetitions share no samples
        return Split("repetition", [f"part {fold + 1}" for fold in folds], folds)

    def fit(self, chosen: Integers) -> Network:
        """On the examples with these numbers."""
        fit = self._fit_gestures if self._are_gestures else self._fit_windows
        rows, labels, behaviour = fit(chosen)
        return Network(fitted_model(rows, labels, len(self.outputs), behaviour, self.options.seed))

    def _fit_windows(self, chosen: Integers) -> tuple[Integers, Integers, Behaviour]:
        originals = chosen[:: len(chosen) // _MOST_ORIGINALS + 1]
        rows = described([self._examples[n] for n in originals], are_gestures=False)
        labels = self.truth[originals]
        if self.options.augment is not False:
            more, kinds = copies.window_copies(
                [self._surroundings[n] for n in chosen], self.truth[chosen], self._rows,
                min(_MOST_COPIES, _COPIES_OF_A_WINDOW * len(chosen)), self.options.seed,
            )  # fmt: skip
            rows, labels = np.vstack([rows, more]), np.append(labels, kinds)
        step = max(self._rows // 2, round(_SHORTEST_STEP_S * self._rate_hz))
        return (
            rows,
            labels,
            Behaviour(False, self._rows, step, _SURE_OF_ACTIVITY, _STILL_LEVEL, _STILL_LEVEL),
        )

    def _fit_gestures(self, chosen: Integers) -> tuple[Integers, Integers, Behaviour]:
        none, labels = len(self.outputs) - 1, self.truth[chosen]
        real = chosen[labels != none] if (labels != none).any() else chosen
        gentle = np.quantile([levels(self._examples[n]).max() for n in real], 0.1)
        still = int(np.clip(_MOVING * gentle, _STILL_LEVEL, 20_000))
        gestures = [moving_part(self._examples[n], still) for n in chosen]
        count = min(_MOST_COPIES, _COPIES_OF_A_GESTURE * len(chosen))
        more, kinds, others = copies.gesture_copies(gestures, labels, count, self.options.seed)
        if self.options.augment is False:
            more, kinds, others = more[:0], kinds[:0], others[:: len(others) // len(chosen) + 1]
        rows = np.vstack([described(gestures, are_gestures=True), more, others])
        lengths = [len(part) for part, kind in zip(gestures, labels, strict=True) if kind != none]
        longest = min(round(_LONGEST_FACTOR * max(lengths, default=MAX_ROWS)), MAX_ROWS)
        deliberate = int(np.clip(_DELIBERATE * gentle, still, 65_535))
        steady = round(_STEADY_S * self._rate_hz)
        behaviour = Behaviour(True, longest, steady, _SURE_OF_GESTURE, still, deliberate)
        return rows, np.concatenate([labels, kinds, np.full(len(others), none)]), behaviour

    def predicted(self, model: Network, chosen: Integers) -> Integers:
        """The best of the classes that the data has."""
        examples = [self._examples[n] for n in chosen]
        if self._are_gestures:
            examples = [moving_part(rows, model.still) for rows in examples]
        scores = scored(model, described(examples, are_gestures=self._are_gestures))
        return np.asarray(scores[:, : self.truth.max() + 1].argmax(axis=1))

    def free_runs(self, model: Network, recordings: Sequence[int]) -> list[Run]:
        streams = [
            Stream(
                np.concatenate([part.samples for part in self._stretches[n]]),
                np.concatenate([part.truth for part in self._stretches[n]]),
                self.recordings[n].wearer,
            )
            for n in recordings
        ]
        found = []
        for stream in with_changes(streams, self._rate_hz):
            given = np.array(list(results(model, stream.values)), np.int64).reshape(-1, 5)
            found.append(run_of(stream, self._rate_hz, given[:, 0], given[:, 3]))
        return found

    def validate(self, progress: Progress) -> tuple[HeldOut, dict[str, Any]] | None:
        """The held-out predictions and their score, unless nothing can be held out."""
        split = self.split()
        folds = np.array(split.folds)
        tests = [folds == n for n in np.unique(folds) if len(set(self.truth[folds != n])) > 1]
        if not (split.unit and tests):
            return None

        def run_fold(is_test: Any) -> tuple[Network, Integers, list[Run]]:
            model, unseen = self.fit(np.flatnonzero(~is_test)), np.flatnonzero(is_test)
            recordings = [] if self._are_gestures else np.unique(self.owners[unseen]).tolist()
            return model, self.predicted(model, unseen), self.free_runs(model, recordings)

        done: list[Any] = []
        step = f"Scoring the board's model on held-out {split.unit}s"
        progress(step, 0.3)
        for result in in_parallel(run_fold, [(is_test,) for is_test in tests], None):
            done.append(result)
            progress(step, 0.3 + 0.7 * len(done) / len(tests))
        models, predicted, runs_by_fold = zip(*done, strict=True)
        rows = np.concatenate([np.flatnonzero(is_test) for is_test in tests])
        ids = np.array([r.details.get("id", n) for n, r in enumerate(self.recordings)])
        held_out = HeldOut(
            "gesture" if self._are_gestures else self._label_set,
            self.outputs[: self.truth.max() + 1], split.unit, self.truth[rows],
            np.concatenate(predicted), np.array(split.groups)[rows], folds[rows],
            ids[self.owners[rows]], self._spans_s[rows],
            free_run.summary([run for own in runs_by_fold for run in own]),
        )  # fmt: skip
        costs = {"prediction_ms": None, "model_bytes": len(models[0].data)}
        timing = {"steady_s": _STEADY_S} if self._are_gestures else {}
        return held_out, held_out.summary() | costs | timing

    def train(self, progress: Progress, on_built: OnBuilt = lambda _: None) -> Trained:
        progress("Training on everything", 0.1)
        model = self.fit(np.arange(len(self.truth)))
        on_built(self._packed(model, None, []))
        if validation := self.validate(progress):
            return self._packed(model, [validation[0]], [validation[1]])
        return self._packed(model, [], [])

    def _packed(
        self, model: Network, held_outs: list[HeldOut] | None, scores: list[dict[str, Any]]
    ) -> Trained:
        what = f"{len(self.outputs) - 1} gestures"
        if not self._are_gestures:
            what = f"windows of {model.rows / self._rate_hz:.2g} s"
        description = {
            "learner": BOARD,
            "task": self.options.task,
            "classes": {self._label_set: self.outputs[: self.truth.max() + 1]},
            "summary": f"a network of {len(model.data) / 1000:.1f} kB for a board with the "
            f"{self.chip.name}, on {what}",
            "scores": scores,
            "advice": advice(self.recordings, held_outs),
            "chip": self.chip.name,
            "channels": self.channels,
            "outputs": self.outputs,
        }
        return Trained(
            description, reported(description, held_outs or [], {}) | {MODEL_NAME: model.data}
        )
