"""Falls, heart rate and the four states of a day, on public data.

python tools/benchmark_health.py [falls pulse states]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import periodogram
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score

import datasets
from wristlab import mlc
from wristlab.learn.host import heart_rate
from wristlab.learn.host.activity import ActivityProblem
from wristlab.learn.host.examples import bridged
from wristlab.learn.host.features import Handcrafted
from wristlab.learn.host.learners import make_learner
from wristlab.learn.host.signals import Array
from wristlab.learn.host.validation import fitted
from wristlab.learn.loading import SensorModel
from wristlab.learn.options import TrainingOptions, no_progress
from wristlab.learn.parallel import in_parallel
from wristlab.recording import SIX_AXES, Recording

TRIGGER = Path(__file__).parents[1] / "docs" / "examples" / "impact.json"
FALL_OPTIONS = TrainingOptions(windows="events", features=("standard", "slices"))
FALL_LEARNERS: dict[str, dict[str, str]] = {"forest": {}, "svm": {"class_weight": "balanced"}}
CLIP_S, LONGEST_CLIP_AFTER_S = 4, 16


def clips_of(recording: Recording, trigger: SensorModel) -> list[Recording]:
    """As the firmware cuts them: an impact during a clip makes that clip longer."""
    spans, before = list[list[float]](), ""
    for window in trigger.predict(recording):
        if window.label == "impact" != before:
            if not spans or window.end_s > spans[-1][1]:
                spans.append([max(window.end_s - CLIP_S, 0), 0])
            spans[-1][1] = min(window.end_s + CLIP_S, spans[-1][0] + CLIP_S + LONGEST_CLIP_AFTER_S)
        before = window.label
    rows = (slice(*(round(time_s * recording.rate_hz) for time_s in span)) for span in spans)
    return [replace(recording, values=recording.values[part], labels=()) for part in rows]


def falls() -> None:
    fall_names = datasets.arrays("umafall_wrist")["classes"][12:]
    data = [
        r.labelled("fall" if r.labels[0].label in fall_names else "other")
        for r in datasets.recordings("umafall_wrist")
    ]
    trigger = SensorModel(mlc.read_program(TRIGGER))
    clips = {id(recording): clips_of(recording, trigger) for recording in data}
    rows = []
    for training, test in datasets.folds(data, "five groups"):
        # What `wristlab evaluate` would say on the training people chooses window and learner.
        tried = [
            (problem.validate(name, no_progress), problem, name)
            for window_s in (4, 7.5)
            for name, settings in FALL_LEARNERS.items()
            for problem in [
                ActivityProblem(
                    training, replace(FALL_OPTIONS, window_s=window_s, settings=settings)
                )
            ]
        ]
        _, problem, name = max(
            tried, key=lambda item: item[0].summary()["macro_f1"] if item[0] else 0
        )
        print(f"  {name}, {problem.unfitted_model.span_s:g} s", file=sys.stderr)
        estimator = fitted(problem.learner(name), problem.examples.values, problem.examples.labels)
        model = replace(problem.unfitted_model, estimator=estimator)
        for recording in test:
            answers = [
                p.label for clip in clips[id(recording)] for p in model.predict(clip, whole=True)
            ]
            rows.append(
                (recording.labels[0].label == "fall", bool(clips[id(recording)]), "fall" in answers)
            )
    is_fall, *stages = np.array(rows).T
    for name, alarms in zip(("trigger alone", "trigger and confirmation"), stages, strict=True):
        print(
            f"umafall_wrist, {name}: {alarms[is_fall].mean():.1%} of {is_fall.sum()} falls caught, "
            f"{1 - alarms[~is_fall].mean():.1%} of {(~is_fall).sum()} others passed"
        )


def strongest_bpm(recording: Recording) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(recording.values[:, 0], 1000)[::250]
    hz, power = periodogram(windows, recording.rate_hz, "hann", 8192)
    return np.asarray(60 * hz[(power * ((hz >= 40 / 60) & (hz <= 3.5))).argmax(axis=1)])


def pulse() -> None:
    data = datasets.arrays("wrist_ppg")
    recordings = datasets.recordings("wrist_ppg", range(5), ("ppg1", "ppg2", *SIX_AXES[:3]))
    methods = {
        "strongest frequency": strongest_bpm,
        "ours": heart_rate.heart_rate_bpm,
        "ours without look-ahead": lambda r: heart_rate.heart_rate_bpm(r, look_ahead=False),
    }
    for name, method in methods.items():
        errors = []
        for number, recording in enumerate(recordings):
            own, rates = data["hr_recording"] == number, method(recording)
            rows = np.minimum(
                (data["hr_start"][own] - data["start"][number]) // 250, len(rates) - 1
            )
            errors.append(np.abs(rates[rows] - data["hr_bpm"][own]).mean())
        running, arms = (np.array(errors)[data["split"] == split].mean() for split in (0, 1))
        print(f"wrist_ppg, {name}: {running:.2f} bpm running, {arms:.2f} in arm exercise")


def states() -> None:
    valid = datasets.arrays("day_and_night")["valid"]
    channels = ("counts_x", "counts_y", "counts_z", "steps", heart_rate.CHANNEL)
    data = datasets.recordings("day_and_night", range(5), channels)
    for recording in data:
        recording.values[~valid[recording.details["first_row"] :][: len(recording.values)]] = np.nan
    # A stranger's resting rate comes from their own unlabelled day.
    x, y = datasets.stacked([heart_rate.relative_heart_rate(r, {"": 60}) for r in data], 60, 60)
    groups = np.array([r.details["subject"] % 5 for r in data for _ in datasets.windows(r, 60, 60)])
    kept = np.isfinite(x[:, :, 0]).sum(axis=1) >= 30
    x, y, groups = np.array([bridged(window) for window in x[kept]]), y[kept], groups[kept]
    plain = Handcrafted(1).fit_transform(x[:, :, :4])
    contenders = {
        "plain forest without heart rate": (RandomForestClassifier(random_state=0), plain),
        **{
            f"{name} with relative heart rate": (make_learner(name, channels, 1), x)
            for name in ("forest", "svm")
        },
    }

    def predicted(estimator: object, values: Array, is_test: Array) -> Array:
        return np.asarray(fitted(estimator, values[~is_test], y[~is_test]).predict(values[is_test]))

    for name, contender in contenders.items():
        answers = np.concatenate(
            list(in_parallel(predicted, [(*contender, groups == n) for n in range(5)], None))
        )
        truth = y[np.argsort(groups, kind="stable")]
        print(
            f"day_and_night, {len(y)} windows, {name}: "
            f"macro F1 {f1_score(truth, answers, average='macro'):.1%}"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["falls", "pulse", "states"]:
        {"falls": falls, "pulse": pulse, "states": states}[part]()
