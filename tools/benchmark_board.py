"""The accuracy of the board's model, in integers.

python tools/benchmark_board.py [watch_exercises hapt motionsense utd_mhad]
"""

import sys
from collections.abc import Sequence

import numpy as np

import datasets
from wristlab.board_network import Network
from wristlab.learn import free_run
from wristlab.learn.board.kernels import described, scored
from wristlab.learn.board.problem import BoardProblem
from wristlab.learn.board.sampling import stretches, true_rate_hz
from wristlab.learn.options import TrainingOptions
from wristlab.learn.parallel import in_parallel
from wristlab.learn.score_wording import free_run_lines
from wristlab.recording import Recording

# Protocol, window and hop in rows, the target, and the strongest baseline that we know.
ACTIVITIES = {
    "watch_exercises": ("leave one out", 200, 100, 87, "reference forest 88.4"),
    "hapt": ("split", 128, 64, 94, "MiniRocket 97.0"),
    "motionsense": ("five groups", 128, 128, 94, "MiniRocket 95.5"),
}
WRIST_CLASSES = 21


def fitted_on(problem: BoardProblem, training: Sequence[Recording]) -> Network:
    names = {recording.name for recording in training}
    numbers = [n for n, recording in enumerate(problem.recordings) if recording.name in names]
    return problem.fit(np.flatnonzero(np.isin(problem.owners, numbers)))


def activities(name: str) -> None:
    protocol, length, hop, target, baseline = ACTIVITIES[name]
    data = datasets.recordings(name, classes=6 if name == "hapt" else 99)
    problem = BoardProblem(data, TrainingOptions(window_s=length / data[0].rate_hz))

    def fold(
        training: list[Recording], test: list[Recording]
    ) -> tuple[list[bool], list[free_run.Run]]:
        model, hits = fitted_on(problem, training), []
        for recording in test:
            (part,) = stretches(recording, problem.chip, problem.channels)
            pace, last = (
                true_rate_hz(problem.chip) / recording.rate_hz,
                len(part.samples) - model.rows,
            )
            windows = datasets.windows(recording, length, hop)
            starts = [min(round(start * pace), last) for start, _ in windows]
            rows = described([part.samples[n : n + model.rows] for n in starts], are_gestures=False)
            outputs = scored(model, rows).argmax(axis=1)
            hits += [
                problem.outputs[n] == label for n, (_, label) in zip(outputs, windows, strict=True)
            ]
        names = {recording.name for recording in test}
        unseen = [n for n, recording in enumerate(problem.recordings) if recording.name in names]
        return hits, problem.free_runs(model, unseen)

    folds = list(in_parallel(fold, datasets.folds(problem.recordings, protocol), None))
    hits = [hit for own, _ in folds for hit in own]
    print(
        f"{name}, {protocol}, {len(hits)} windows: {np.mean(hits):.1%} "
        f"(target {target}, {baseline})"
    )
    score = free_run.summary([run for _, runs in folds for run in runs])
    print(" ", *free_run_lines({"free_run": score}), flush=True)


def wrist_gestures() -> list[Recording]:
    return [r for r in datasets.recordings("utd_mhad", classes=WRIST_CLASSES) if r.labels]


def gestures() -> None:
    problem = BoardProblem(wrist_gestures(), TrainingOptions("gesture"))
    people = np.array([recording.wearer for recording in problem.recordings])[problem.owners]

    def fold(person: str) -> list[bool]:
        model, unseen = (
            problem.fit(np.flatnonzero(people != person)),
            np.flatnonzero(people == person),
        )
        return list(problem.predicted(model, unseen) == problem.truth[unseen])

    hits = np.concatenate(list(in_parallel(fold, [(p,) for p in np.unique(people)], None)))
    print(f"utd_mhad, leave one out, {len(hits)}: {hits.mean():.1%} (target 87, MiniRocket 92.3)")


if __name__ == "__main__":
    for part in sys.argv[1:] or [*ACTIVITIES, "utd_mhad"]:
        if part in ACTIVITIES:
            activities(part)
        else:
            {"utd_mhad": gestures}[part]()
