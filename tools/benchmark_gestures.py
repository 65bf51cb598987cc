"""Gestures and their wearers on public data.

python tools/benchmark_gestures.py [names who networks live]
"""

import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import datasets
from wristlab.hub.server import Hub
from wristlab.learn.host.deep.network import RECURRENT
from wristlab.learn.host.examples import gesture_examples
from wristlab.learn.host.features import Handcrafted
from wristlab.learn.host.gestures.shaping import Shape
from wristlab.learn.host.gestures.verification import DISTANCES, Trials, distances
from wristlab.learn.host.learners import make_learner
from wristlab.learn.host.signals import Array
from wristlab.learn.loading import load_model
from wristlab.learn.options import NO_GESTURE, TrainingOptions
from wristlab.learn.parallel import in_parallel
from wristlab.mqtt.broker import free_port
from wristlab.recording import SIX_AXES, Recording
from wristlab.store import Workspace
from wristlab.workflows.adapting import measured
from wristlab.workflows.listening import Listener
from wristlab.workflows.training import train
from wristlab.workflows.virtual import virtual_bracelet

WRIST_CLASSES = 21
HAND_CHANNELS = (*SIX_AXES[:4], "gyro_z")


class Gestures:
    def __init__(self, recordings: Sequence[Recording]) -> None:
        examples, first = gesture_examples(recordings, "activity"), recordings[0]
        self.values, self.names = examples.values, examples.labels
        self.channels, self.rate_hz = first.channels, first.rate_hz
        self.subject, self.trial, self.session, self.split = (
            np.array([r.details.get(key, 0) for r in recordings])[examples.recordings]
            for key in ("subject", "trial", "session", "split")
        )

    def learner(self, task: str, name: str = "convolutions") -> Any:
        return make_learner(name, self.channels, self.rate_hz, TrainingOptions(task))

    def baseline_features(self) -> list[Any]:
        features = Handcrafted(self.rate_hz, ("standard", "slices"))
        return [Shape(self.channels, self.rate_hz, 128), features, StandardScaler()]

    def score(
        self, title: str, task: str, folds: Sequence[tuple[Array, Array]], target: int
    ) -> Array:
        labels = self.names if task == "gesture" else self.subject

        def hits(learner: Any, training: Array, test: Array) -> Array:
            learner.fit(self.values[training], labels[training])
            return np.asarray(learner.predict(self.values[test]) == labels[test])

        def forest() -> Any:
            return make_pipeline(*self.baseline_features(), RandomForestClassifier(random_state=0))

        ours, plain = (
            np.concatenate(list(in_parallel(hits, [(make(), *fold) for fold in folds], None)))
            for make in (lambda: self.learner(task), forest)
        )
        print(
            f"{title}, {len(ours)}: {ours.mean():.1%} (forest {plain.mean():.1%}, target {target})"
        )
        return ours


def wrist() -> Gestures:
    return Gestures(datasets.recordings("utd_mhad", classes=WRIST_CLASSES))


def hand() -> Gestures:
    return Gestures(datasets.recordings("hand_gestures", range(5), HAND_CHANNELS))


def names() -> None:
    data = wrist()
    folds = [(data.subject != n, data.subject == n) for n in np.unique(data.subject)]
    hits = data.score("utd_mhad, leave one out", "gesture", folds, 93)
    is_even = np.sort(data.subject) % 2 == 0
    print(f"  the even-numbered people, on whom nothing was chosen: {hits[is_even].mean():.1%}")
    data = hand()
    folds = [(data.subject % 5 != n, data.subject % 5 == n) for n in range(5)]
    data.score("hand_gestures, five groups", "gesture", folds, 88)
    data = Gestures(datasets.recordings("hci_gestures", range(6, 9), SIX_AXES[:3]))
    data.score("hci_gestures, freehand", "gesture", [(data.session == 0, data.session == 1)], 98)


def who() -> None:
    data = hand()
    fold = ((data.subject < 20) & (data.trial <= 5), (data.subject < 20) & (data.trial > 5))
    data.score("Who, on hand_gestures", "wearer", [fold], 72)
    data = wrist()
    is_enrolment = data.trial <= 2

    def trials(embeddings: Array, people: Array, kind: str) -> list[Trials]:
        enrolled, probes = people & is_enrolment, people & ~is_enrolment
        table = distances(embeddings[probes], embeddings[enrolled], kind)
        is_same = data.names[probes, None] == data.names[enrolled]
        ids = data.subject[probes], data.subject[enrolled]
        return [Trials.of(table, *ids, allowed) for allowed in (is_same, ~is_same)]

    def embedded(trained_on: Array) -> Array:
        learner = data.learner("wearer").fit(data.values[trained_on], data.subject[trained_on])
        return np.asarray(learner.embed(data.values))

    def show(title: str, pair: Sequence[Trials]) -> None:
        same, other = (item.equal_error()[0] for item in pair)
        print(f"Equal error rate on utd_mhad, {title}: {same:.1%} same gesture, {other:.1%} others")

    everyone, is_odd = data.subject > 0, data.subject % 2 == 1
    plain = make_pipeline(*data.baseline_features()).fit(data.values[is_enrolment])
    show("plain features", trials(plain.transform(data.values), everyone, "euclidean"))
    known, halves = embedded(is_enrolment), [(embedded(~half), half) for half in (is_odd, ~is_odd)]
    for kind in DISTANCES:
        show(kind, trials(known, everyone, kind))
        first, second = (trials(*half, kind) for half in halves)
        show(f"{kind}, never trained on", [a + b for a, b in zip(first, second, strict=True)])


def networks() -> None:
    import torch

    from wristlab.learn.host.deep.shrinking import FORMATS, shrunk

    torch.set_num_threads(1)
    data = Gestures(datasets.recordings("utd_mhad"))
    training, test = data.split == 0, data.split == 1

    def trained(name: str) -> Any:
        return data.learner("gesture", name).fit(data.values[training], data.names[training])

    for network in list(in_parallel(trained, [(name,) for name in RECURRENT], None)):
        graph, calibration = network.graph_.tobytes(), network.inputs(data.values[training])
        for name in FORMATS:
            network.graph_ = np.frombuffer(shrunk(graph, name, calibration), dtype=np.uint8)
            result = measured(network, network.inputs(data.values[test]), data.names[test])
            print(
                f"{network.name}, {name}: {result['accuracy']:.1%}, "
                f"{len(network.graph_) // 1000} kB, {result['prediction_ms']:.2f} ms"
            )


def joined_by_rests(
    gestures: Sequence[Recording],
) -> tuple[Recording, list[tuple[float, float, str]]]:
    random, rate_hz = np.random.default_rng(0), gestures[0].rate_hz
    parts, truth, pose = [], [], gestures[0].values[0]
    still = np.array([1, 1, 1, 0, 0, 0])
    for gesture in [gestures[n] for n in random.permutation(len(gestures))]:
        rows, start = round(random.uniform(1.5, 2.5) * rate_hz), gesture.values[0]
        blend = np.linspace(pose * still, start * still, rows)
        parts.append(blend + random.normal(size=blend.shape) * [0.01, 0.01, 0.01, 1.5, 1.5, 1.5])
        start_s = sum(map(len, parts)) / rate_hz
        truth.append((start_s, start_s + gesture.duration_s, gesture.labels[0].label))
        parts.append(gesture.values)
        pose = gesture.values[-1]
    parts.append(np.tile(pose * still, (round(4 * rate_hz), 1)))
    return Recording(np.vstack(parts), gestures[0].channels, rate_hz), truth


def live(stranger: int = 8, speed: float = 8) -> None:
    data = [r for r in datasets.recordings("utd_mhad", classes=WRIST_CLASSES) if r.labels]
    stream, truth = joined_by_rests([r for r in data if r.details["subject"] == stranger])
    heard: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder, Workspace(folder) as workspace:
        for recording in data:
            if recording.details["subject"] != stranger:
                workspace.add(recording)
        started = time.perf_counter()
        model = train(workspace, Path(folder) / "model", TrainingOptions("gesture")).folder
        print(f"Trained and scored on seven people in {time.perf_counter() - started:.0f} s")
        with (
            Hub(workspace, broker_port=free_port()) as hub,
            Listener(model, hub.address, on_result=lambda _, message: heard.append(message)),
            virtual_bracelet(hub.fleet, [stream], speed=speed) as bracelet,
        ):
            while bracelet.emulator.time_s < stream.duration_s:
                threading.Event().wait(0.05)
        loaded = load_model(model)
    found = [[m for m in heard if a < (m["start_s"] + m["end_s"]) / 2 < b] for a, b, _ in truth]
    right = [
        [m["label"] for m in own] == [name] for own, (*_, name) in zip(found, truth, strict=True)
    ]
    print(
        f"Through emulator, firmware and MQTT, {len(truth)} gestures: "
        f"{np.mean([bool(own) for own in found]):.1%} found, {np.mean(right):.1%} named once and "
        f"rightly, {len(heard) - sum(map(len, found))} in the rests; "
        f"slowest {max(m['delay_ms'] for m in heard):.0f} ms from the steady sample's arrival"
    )
    daily = [replace(r, labels=()) for r in datasets.recordings("daily_sports")]
    labels = [item.label for recording in daily for item in loaded.predict(recording)]
    hours = sum(recording.duration_s for recording in daily) / 3600
    named = sum(label != NO_GESTURE for label in labels)
    print(
        f"daily_sports, {hours:.1f} h: {named / hours:.1f} false triggers "
        f"an hour, of {len(labels) / hours:.1f} movements found"
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["names", "who", "networks", "live"]:
        {"names": names, "who": who, "networks": networks, "live": live}[part]()
