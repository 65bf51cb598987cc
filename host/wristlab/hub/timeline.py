"""Publishes each event once it is stored: on `timeline`, and on `events` if that missed it."""

import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from typing import Any

from wristlab.protocol.wire import TIMELINE, timeline_entry
from wristlab.store.captures import NewEvent
from wristlink import topics

_OVERTAKING_S = 0.2  # a broker may deliver an event after the packet that repeats it
_REMEMBERED = 20_000


class Timeline:
    """`hear` and `note_connection` are called on the network thread."""

    def __init__(self, publish: Callable[[str, str], object]) -> None:
        self._publish, self._lock = publish, threading.Lock()
        self._heard_at: OrderedDict[tuple[Any, ...], float] = OrderedDict()
        self._boots: dict[str, tuple[int, float]] = {}
        self._waiting: deque[tuple[float, NewEvent]] = deque()
        self._listening_since = time.time()

    def note_connection(self) -> None:
        self._listening_since = time.time()

    def note_status(self, device: str, boot: int, uptime_ms: int) -> None:
        """A board's clock drifts, so the latest status ties it best."""
        self._boots[device] = (boot, time.time() - uptime_ms / 1000)

    def hear(self, device: str, message: dict[str, Any]) -> None:
        if "uptime_ms" not in message or "late" in message:  # a feature, or one of our own
            return
        with self._lock:
            self._heard_at[_identity(device, message)] = time.time()
            if len(self._heard_at) > _REMEMBERED:
                self._heard_at.popitem(last=False)

    def add(self, events: Iterable[NewEvent]) -> None:
        self._waiting.extend((time.monotonic() + _OVERTAKING_S, event) for event in events)

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def publish_due(self, *, is_last_chance: bool = False) -> None:
        while self._waiting:
            due_at, event = self._waiting[0]
            with self._lock:
                heard_at = self._heard_at.pop(_identity(event.device, event.message), None)
            if heard_at is None and time.monotonic() < due_at and not is_last_chance:
                return
            self._waiting.popleft()
            self._publish_one(event, heard_at)

    def _publish_one(self, event: NewEvent, heard_at: float | None) -> None:
        boot, started_at = self._boots.get(event.device, (None, 0))
        started_at = started_at if boot == event.boot else event.boot_started_at
        moment = heard_at or min(started_at + event.message["uptime_ms"] / 1000, time.time())
        text = timeline_entry(event.device, event.message, moment)
        self._publish(topics.topic(event.device, TIMELINE), text)
        may_be_known = event.was_sent and moment < self._listening_since
        if heard_at is None and not may_be_known:
            self._publish(topics.topic(event.device, topics.EVENTS), text)


def _identity(device: str, message: dict[str, Any]) -> tuple[str, ...]:
    fields = ("uptime_ms", "source", "number", "label", "sensor_ms")
    return (device, *(str(message.get(field)) for field in fields))
