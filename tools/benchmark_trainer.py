"""Accuracy of the compiled sensor tree beside a plain tree.

python tools/benchmark_trainer.py [--allow-unproven] [PART...]
The parts are watch_exercises, hapt, motionsense and example8.
"""

import json
import sys

import numpy as np
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeClassifier

import datasets
from wristlab import mlc
from wristlab.formats.options import ReadOptions
from wristlab.formats.sources import read_recordings
from wristlab.learn import free_run
from wristlab.learn.folds import labelled
from wristlab.learn.free_run import NOTHING, Run, Stream, run_of, with_changes
from wristlab.learn.options import TrainingOptions
from wristlab.learn.score_wording import free_run_lines
from wristlab.learn.sensor_tree import sampling
from wristlab.learn.sensor_tree.predicting import free_runs
from wristlab.learn.sensor_tree.trainer import train_sensor_tree
from wristlab.mlc import batch
from wristlab.recording import DEFAULT_LABEL_SET, Recording

# Protocol, window and hop in rows, and the target in percent.
SETS = {
    "watch_exercises": ("leave one out", 200, 100, 79),
    "hapt": ("split", 128, 64, 90),
    "motionsense": ("five groups", 128, 128, 92),
}
UNPROVEN = "--allow-unproven"


def compiled(training: list[Recording], window_s: float) -> mlc.Program:
    """Decoded from the script, so that what is scored is what a chip would be sent."""
    options = TrainingOptions(window_s=window_s, allow_unproven=UNPROVEN in sys.argv)
    return mlc.decode(train_sensor_tree(training, options, estimate=False).script)


def hits(program: mlc.Program, recording: Recording, windows: list[tuple[int, str]]) -> list[bool]:
    (piece,) = sampling.pieces(recording, 0, recording.channels, program, {})
    starts = np.array([start * program.rate_hz / recording.rate_hz for start, _ in windows])
    starts = np.minimum(np.rint(starts).astype(np.int64), piece.length - program.window)
    features = sampling.chip_features(program, recording.channels, piece.samples()[0], starts)
    results = batch.decide(program.trees[0], features)
    return [
        program.trees[0].label(result) == label
        for result, (_, label) in zip(results.tolist(), windows, strict=True)
    ]


def plain_features(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    norms = np.linalg.norm(windows.reshape(*windows.shape[:2], -1, 3), axis=3)
    x = np.concatenate([windows, norms], axis=2)
    return np.hstack([x.mean(1), x.var(1), (x**2).sum(1), np.ptp(x, 1), x.min(1), x.max(1)])


def plain_free_runs(
    tree: DecisionTreeClassifier, test: list[Recording], length: int, classes: list[str]
) -> list[Run]:
    """A result after each window, as on the chip, with no metaclassifier."""
    streams, rate_hz, found = [], test[0].rate_hz, []
    for recording in test:
        truth = [classes.index(name) if name else NOTHING for name in recording.row_labels()]
        streams.append(Stream(recording.values, np.array(truth), recording.wearer))
    for stream in with_changes(streams, rate_hz):
        count = len(stream.values) // length
        windows = stream.values[: count * length].reshape(count, length, -1)
        outputs = np.searchsorted(classes, tree.predict(plain_features(windows)))
        found.append(run_of(stream, rate_hz, length * np.arange(1, count + 1), outputs))
    return found


def public_set(name: str) -> None:
    protocol, length, hop, target = SETS[name]
    ours: list[bool] = []
    plain: list[bool] = []
    runs: list[Run] = []
    plain_runs: list[Run] = []
    data, classes = labelled(
        datasets.recordings(name, classes=6 if name == "hapt" else 99), (), None
    )
    for training, test in datasets.folds(data, protocol):
        program = compiled(training, length / training[0].rate_hz)
        for recording in test:
            ours += hits(program, recording, datasets.windows(recording, length, hop))
        (x, y), (test_x, test_y) = (
            datasets.stacked(part, length, hop) for part in (training, test)
        )
        tree = DecisionTreeClassifier(max_leaf_nodes=64, random_state=0).fit(plain_features(x), y)
        runs += free_runs(program, test, training[0].channels, classes)
        plain_runs += plain_free_runs(tree, test, length, classes[DEFAULT_LABEL_SET])
        plain += (tree.predict(plain_features(test_x)) == test_y).tolist()
        print(
            f"  {len(program.trees[0].nodes)} nodes, {len(program.features)} features, "
            f"{len(program.filters)} filters, {program.rate_hz} Hz, "
            f"end counter {max(program.trees[0].end_counters, default=0)}",
            file=sys.stderr,
        )
    print(
        f"{name}, {protocol}, {len(ours)} windows: "
        f"{np.mean(ours):.1%} (plain tree {np.mean(plain):.1%}, target {target})",
        flush=True,
    )
    for owner, scored in {"ours": runs, "plain tree": plain_runs}.items():
        print(f"  {owner}:", *free_run_lines({"free_run": free_run.summary(scored)}), flush=True)


def example8() -> None:
    folder = (
        datasets.REFERENCE
        / "data/st/STMems_Machine_Learning_Core/configuration_examples/example_8_stedgeai"
    )
    named = {
        folder / entry["filename"]
        for entry in json.loads((folder / "mlc_conf.json").read_text(encoding="utf-8"))["datalogs"]
    }
    logs = {
        path: read_recordings(path, ReadOptions(30), print)[0].labelled(path.parent.name[2:])
        for path in sorted(folder.glob("data/*/*.csv"))
    }
    programs = {
        "ours": compiled([logs[path] for path in sorted(named)], 2),
        "ST's": mlc.read_program(folder / "output/har_tutorial.ucf"),
    }
    for owner, program in programs.items():
        # ST's figure leaves out each log's first two windows.
        scored = [
            hit
            for path in logs.keys() - named
            for hit in hits(program, logs[path], datasets.windows(logs[path], 60, 60)[2:])
        ]
        print(
            f"ST's example 8, {owner}: "
            f"{sum(scored)} of {len(scored)} windows, {np.mean(scored):.2%}",
            flush=True,
        )


if __name__ == "__main__":
    for part in [name for name in sys.argv[1:] if name != UNPROVEN] or [*SETS, "example8"]:
        if part in SETS:
            public_set(part)
        else:
            example8()
