"""Train a tree for the sensor, say how it will do on new people, and check it on the emulator."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from wristlab import mlc
from wristlab.emulator import Emulator, Motion
from wristlab.errors import TrainingError
from wristlab.learn import free_run
from wristlab.learn.folds import Split, labelled, split_recordings
from wristlab.learn.options import Progress, TrainingOptions, no_progress
from wristlab.learn.scores import HeldOut
from wristlab.learn.sensor_tree import sampling
from wristlab.learn.sensor_tree.candidates import candidate_timings, target_chip, usable_channels
from wristlab.learn.sensor_tree.feature_cache import FeatureCache
from wristlab.learn.sensor_tree.pool import build_pool, widened_by_name
from wristlab.learn.sensor_tree.predicting import free_runs
from wristlab.learn.sensor_tree.search import Fitted, Search
from wristlab.learn.sensor_tree.table import ORIGINAL, Table
from wristlab.learn.sensor_tree.tables import Tables
from wristlab.mlc import batch
from wristlab.mlc.envelope import Envelope, proven_envelope
from wristlab.recording import Recording

_CHECKED_S = 120


@dataclass(frozen=True)
class SensorTraining:
    """`examples` are the training windows with only the chosen features, for the report.

    `held_out` is None while it is still to come.
    """

    fitted: Fitted
    script: mlc.Script
    classes: dict[str, list[str]]
    held_out: list[HeldOut] | None
    examples: Table
    checked_windows: int
    envelope: Envelope


def train_sensor_tree(
    recordings: Sequence[Recording],
    options: TrainingOptions,
    progress: Progress = no_progress,
    *,
    estimate: bool = True,
    tested: Envelope | None = None,
    cache_folder: Path | None = None,
    on_built: Callable[[SensorTraining], object] = lambda _: None,
) -> SensorTraining:
    """With `estimate`, the whole search is repeated inside each fold to score it on the others.

    `on_built` gets the model before that. `tested` is what a chip test has shown, and takes the
    place of the proven envelope.
    """
    recordings, classes = labelled(recordings, options.label_sets, options.background)
    chip = target_chip(recordings, options)
    channels, split = usable_channels(recordings, chip, options), split_recordings(recordings)
    known = tested or proven_envelope(chip)
    envelope = widened_by_name(known, chip, options)
    pools = [
        build_pool(base, channels, options, envelope)
        for base in candidate_timings(recordings, chip, channels, options, envelope)
    ]
    cache, cores = FeatureCache(cache_folder), min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(cores) as threads, threadpool_limits(1):
        tables: list[Tables] = []
        for pool in pools:
            progress("Computing the chip's features", 0.3 * len(tables) / len(pools))
            pieces = [
                sampling.pieces(r, n, channels, pool, classes) for n, r in enumerate(recordings)
            ]
            has_copies = options.augment is not False
            tables.append(
                Tables(pool, channels, pieces, has_copies, options.seed, cache, threads.map)
            )
        search = Search(tables, classes, split, options, envelope, threads.map)
        progress("Choosing window, features and tree", 0.3)
        fitted = search.fit(np.ones(len(recordings), dtype=bool))
        progress("Checking the script on the emulator", 0.45)
        script = mlc.compile_program(fitted.program, allow_unproven=options.allow_unproven)
        checked = _check_on_emulator(fitted.program, script, recordings, channels, classes)
        table = tables[fitted.timing].sketch
        originals = table[table.strengths == ORIGINAL]
        examples = replace(originals, values=originals.values[:, fitted.columns])
        training = SensorTraining(fitted, script, classes, [], examples, checked, known)
        if estimate and split.count:
            on_built(replace(training, held_out=None))
            by_fold = _fit_folds(search, split, progress)
            sketches = [own.sketch for own in tables]
            held_out = [
                replace(
                    _held_out(n, name, classes[name], by_fold, sketches, split, recordings),
                    free_run=_free_run(n, classes, by_fold, split, recordings, channels),
                )
                for n, name in enumerate(classes)
            ]
            training = replace(training, held_out=held_out)
    for own in tables:
        own.remember()
    return training


def _fit_folds(search: Search, split: Split, progress: Progress) -> list[Fitted]:
    """Two at a time, so that one's Python runs beside the other's compiled loops."""
    step, by_fold = f"Scoring on held-out {split.unit}s", list[Fitted]()
    progress(step, 0.5)
    masks = [np.array(split.folds) != fold for fold in range(split.count)]
    with ThreadPoolExecutor(2) as threads:
        for fitted in threads.map(search.fit, masks):
            by_fold.append(fitted)
            progress(step, 0.5 + 0.45 * len(by_fold) / split.count)
    return by_fold


def _held_out(
    label_set: int,
    name: str,
    classes: list[str],
    by_fold: list[Fitted],
    tables: list[Table],
    split: Split,
    recordings: Sequence[Recording],
) -> HeldOut:
    parts = []
    for fold, fitted in enumerate(by_fold):
        table, program = tables[fitted.timing], fitted.program
        rows = (
            (table.strengths == ORIGINAL)
            & (np.array(split.folds)[table.recordings] == fold)
            & (table.labels[:, label_set] >= 0)
        )
        tree = program.trees[label_set]
        results = batch.decide(tree, table.values[rows][:, fitted.columns].astype(np.float64))
        predicted = np.array(
            [classes.index(tree.label(result)) for result in results.tolist()], dtype=np.int64
        )
        window_s = program.window / program.device.true_rate_hz(program.rate_hz)
        spans_s = table.starts_s[rows, None] + [0, window_s]
        parts.append((table.labels[rows, label_set], predicted, table.recordings[rows], spans_s))
    truth, predicted, numbers, spans_s = map(np.concatenate, zip(*parts, strict=True))
    ids = np.array([recording.details.get("id", n) for n, recording in enumerate(recordings)])
    groups, folds = np.array(split.groups)[numbers], np.array(split.folds)[numbers]
    return HeldOut(
        name, classes, split.unit or "", truth, predicted, groups, folds, ids[numbers], spans_s
    )


def _free_run(
    label_set: int,
    classes: dict[str, list[str]],
    by_fold: list[Fitted],
    split: Split,
    recordings: Sequence[Recording],
    channels: list[str],
) -> dict[str, Any] | None:
    runs = []
    for fold, fitted in enumerate(by_fold):
        unseen = [r for r, own in zip(recordings, split.folds, strict=True) if own == fold]
        runs += free_runs(fitted.program, unseen, channels, classes, label_set)
    return free_run.summary(runs)


def _check_on_emulator(
    program: mlc.Program,
    script: mlc.Script,
    recordings: Sequence[Recording],
    channels: list[str],
    classes: dict[str, list[str]],
) -> int:
    """Write the script into an emulated chip, play a little of every recording, and compare."""
    at_sensor_rate = replace(program, rate_hz=program.sensors.accel_rate_hz)
    every = round(
        program.device.true_rate_hz(at_sensor_rate.rate_hz)
        / program.device.true_rate_hz(program.rate_hz)
    )
    budget = round(_CHECKED_S * min(at_sensor_rate.rate_hz, 240))
    chosen = recordings[:: max(1, len(recordings) // 20)]
    excerpts = [
        sampling.pieces(r, 0, channels, at_sensor_rate, classes)[0].samples()[0] for r in chosen
    ]
    share = budget // len(chosen)
    values = np.concatenate([rows[max(len(rows) - share, 0) // 2 :][:share] for rows in excerpts])
    features = sampling.chip_features(program, channels, values[::every])
    ours = [
        batch.smooth(tree.end_counters, batch.decide(tree, features)).tolist()
        for tree in program.trees
    ]
    emulator = Emulator(program.chip)
    emulator.load(script)
    columns = dict(zip(channels, values.T.tolist(), strict=True))
    windows = emulator.run(Motion.from_channels(columns, at_sensor_rate.rate_hz))
    expected = zip(map(tuple, features.tolist()), zip(*ours, strict=True), strict=True)
    if [(window.features, window.outputs) for window in windows] != list(expected):
        raise TrainingError(
            "The emulated chip disagrees with the trainer, so no model was written. "
            "Please report this bug."
        )
    return len(windows)
