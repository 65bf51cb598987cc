"""Run a host model on the live streams, and publish what it recognises."""

import json
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from wristlab.errors import FileError, WristlabError
from wristlab.hub.address import BrokerAddress
from wristlab.hub.connection import log
from wristlab.hub.live import LiveStream, LiveView
from wristlab.learn.activity import ActivityModel
from wristlab.learn.examples import bridged, conformed
from wristlab.learn.gestures.finding import STEADY_S
from wristlab.learn.gestures.model import Gesture, GestureModel
from wristlab.learn.models import load_model
from wristlab.recording import Recording
from wristlink import topics

Message = dict[str, Any]
_CLIP_S = 30


@dataclass
class _Place:
    """How far a stream has been dealt with, in seconds of its run."""

    run: tuple[Any, ...]
    done_s: float = 0


class Listener:
    """With `by_capture`, each capture or clip is one example, and other movement is ignored."""

    def __init__(
        self,
        folder: Path,
        address: BrokerAddress,
        devices: Sequence[str] = (),
        *,
        by_capture: bool = False,
        on_result: Callable[[str, Message], object] = lambda *_: None,
    ) -> None:
        model = load_model(folder)
        if not isinstance(model, ActivityModel | GestureModel):
            raise FileError(f"{folder} runs in the sensor. Send it there with 'wristlab push'.")
        self._model, self.name, self._devices = model, folder.resolve().name, devices
        is_for_clips = isinstance(model, ActivityModel) and model.windowing.kind == "events"
        self._by_capture = by_capture or is_for_clips
        span_s = model.finder.longest_s if isinstance(model, GestureModel) else model.window_s
        self._live = LiveView(address, _CLIP_S + span_s)
        self._on_result, self._places = on_result, dict[str, _Place]()
        self._warned: set[str] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="listener", daemon=True)
        # The first prediction compiles and loads; no gesture should wait for that.
        noise = np.random.default_rng(0).normal(
            size=(round(span_s * model.rate_hz) + 2, len(model.channels))
        )
        model.predict(Recording(noise, tuple(model.channels), model.rate_hz), whole=True)

    def __enter__(self) -> Self:
        self._live.__enter__()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._live.arrived.set()
        self._thread.join()
        self._live.__exit__()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def _run(self) -> None:
        while self._live.arrived.wait() and not self._stopping.is_set():
            self._live.arrived.clear()
            for device, stream in list(self._live.streams.items()):
                if stream.waiting and (not self._devices or device in self._devices):
                    self._attend(device, stream)

    def _attend(self, device: str, stream: LiveStream) -> None:
        started = time.perf_counter()
        try:
            for result in self._results(device, stream):
                message = {"format": topics.MESSAGE_FORMAT, "model": self.name, **result}
                message["delay_ms"] = round(1000 * (time.perf_counter() - started), 1)
                topic = topics.topic(device, topics.RECOGNISED)
                self._live.connection.publish(topic, json.dumps(message))
                self._on_result(device, message)
        except WristlabError as error:
            if device not in self._warned:
                self._warned.add(device)
                log.warning("%s", error)

    def _results(self, device: str, stream: LiveStream) -> Iterator[Message]:
        model, recent = self._model, stream.recent()
        if self._by_capture:
            while stream.captures:
                yield from self._whole(replace(stream.captures.popleft(), name=device))
            return
        if recent is None:
            return
        if device not in self._places or self._places[device].run != stream.run:
            self._places[device] = _Place(stream.run)
        place, start_s = self._places[device], recent.details["start_s"]
        recent, end_s = replace(recent, name=device), start_s + recent.duration_s
        if isinstance(model, GestureModel):
            values = bridged(conformed(recent, model.channels, model.rate_hz).values)
            for first, last in model.finder.spans(
                values, model.channels, model.rate_hz, is_final=False
            ):
                ended_s = start_s + last / model.rate_hz
                # A burst that is cut off by the start of the buffer is no gesture.
                if ended_s > place.done_s + STEADY_S / 2 and (first or not start_s):
                    place.done_s = ended_s
                    gesture = model.recognise(values[first:last], start_s + first / model.rate_hz)
                    yield _gesture_message(gesture)
        elif end_s >= place.done_s + model.window_s / 2:
            for item in model.predict_latest(recent):
                place.done_s = end_s
                yield _message(
                    "activity", item.label, item.confidence, end_s - model.window_s, end_s
                )

    def _whole(self, capture: Recording) -> Iterator[Message]:
        if isinstance(self._model, GestureModel):
            yield from map(_gesture_message, self._model.gestures(capture, whole=True))
            return
        for item in self._model.predict(capture, whole=True):
            yield _message("clip", item.label, item.confidence, item.start_s, item.end_s)


def _message(
    source: str, label: str, confidence: float | None, start_s: float, end_s: float
) -> Message:
    times = {"start_s": round(start_s, 3), "end_s": round(end_s, 3)}
    return {"source": source, "label": label, "confidence": round(confidence or 0.0, 3), **times}


def _gesture_message(gesture: Gesture) -> Message:
    message = _message("gesture", gesture.label, gesture.confidence, gesture.start_s, gesture.end_s)
    return message | {
        "wearer": gesture.wearer,
        "wearer_confidence": gesture.wearer_confidence and round(gesture.wearer_confidence, 3),
        "verified": gesture.is_verified,
    }
