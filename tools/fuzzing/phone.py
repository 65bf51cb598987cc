"""The motion that a phone's page posts."""

import json
import math
import threading
from contextlib import suppress
from unittest import mock

from pydantic import ValidationError

from wristlab.dashboard.phone.routes import Batch
from wristlab.emulator.live_motion import LiveMotion

_RATE_HZ = 30


def _check_gap(seconds: float) -> None:
    assert 0 < seconds < math.inf


def read_batches(data: bytes) -> None:
    """One on each line. What is taken must play to its end, as numbers."""
    motion = LiveMotion(_check_gap)
    for line in data.split(b"\n"):
        with suppress(ValidationError):
            motion.feed(Batch.model_validate_json(line).rows)
    time_s = 0.0
    with mock.patch.object(threading.Condition, "wait", lambda *_: False):  # no more will come
        while not motion.is_over:
            sample = motion.at(time_s)
            assert all(map(math.isfinite, [*sample["accel"], *sample["gyro"]]))
            time_s += 1 / _RATE_HZ


def batch_streams() -> list[bytes]:
    def batch(*times_s: float) -> bytes:
        rows = [[time_s, 0, 0.1, 1, 20, -3.5, 0] for time_s in times_s]
        return json.dumps({"format": 1, "browser": "abc", "rows": rows}).encode()

    steady = batch(100, 100.02, 100.03)
    return [steady, b"\n".join([steady, batch(100.03, 100.1, 103), batch(5, 5.1)])]
