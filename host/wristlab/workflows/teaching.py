"""A lesson: prompted takes of a few movements, a model for the board, and corrections."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wristlab.errors import DeviceError, WristlabError
from wristlab.hub.capturing import start_capture
from wristlab.hub.fleet import Fleet
from wristlab.learn.options import BOARD, NO_GESTURE, TrainingOptions
from wristlab.recording import DEFAULT_LABEL_SET, GESTURE_LABEL_SET, Recording, true_runs
from wristlab.store.labels import checked_name
from wristlab.store.models import ModelRecord
from wristlab.workflows.pushing import package_file, send
from wristlab.workflows.tidying import find_model
from wristlab.workflows.training_job import TrainingJob
from wristlab.workflows.warming import Warming

RECORDING, PAUSED, RECORDED, TRAINING, TRYING = "recording", "paused", "recorded", "training", "try"
COUNTDOWN_S = 2
_MOST_MOVEMENTS = 12
_CORRECTED_ACTIVITY_S, _PAUSE_IN_A_GESTURE_S, _MOVING_SHARE = 5, 0.6, 0.15
_STILL_G = 0.05


class Kind(NamedTuple):
    task: str
    label_set: str
    take_s: float
    repetitions: int


GESTURES = Kind("gesture", GESTURE_LABEL_SET, 4, 5)
ACTIVITIES = Kind("activity", DEFAULT_LABEL_SET, 10, 3)


class Lesson:
    """Its work runs in a thread, so it goes on when the page is closed.

    `takes` has the recording of each finished take, in the order of `plan`.
    """

    def __init__(
        self, fleet: Fleet, device: str, wearer: str, names: Sequence[str], kind: Kind
    ) -> None:
        self.names = list(dict.fromkeys(checked_name(name, "movement") for name in names))
        if not 2 <= len(self.names) <= _MOST_MOVEMENTS or NO_GESTURE in self.names:
            raise DeviceError(
                f"Name 2 to {_MOST_MOVEMENTS} different movements, other than '{NO_GESTURE}'."
            )
        self._fleet, self.device, self.wearer, self.kind = fleet, device, wearer, kind
        self._chip = fleet.status(device).chip
        self.plan = [name for name in self.names for _ in range(kind.repetitions)]
        self.takes: list[int] = []
        self.corrections: list[tuple[int, str]] = []
        self.model: ModelRecord | None = None
        self.job: TrainingJob | None = None
        self.stage, self.error, self.is_countdown, self._ends_at = PAUSED, "", True, 0.0
        self._interrupted = threading.Event()
        self._thread: threading.Thread | None = None
        self.resume()

    def prompt(self) -> tuple[str, str]:
        """What to do now in a few words, and a second line."""
        done = min(len(self.takes), len(self.plan) - 1)
        name, each = self.plan[done], self.kind.repetitions
        seconds = math.ceil(max(self._ends_at - time.monotonic(), 0))
        place = f"{done % each + 1} of {each}"
        if self.is_countdown:
            return f"Get ready: {name}", f"In {seconds} s · take {place}"
        advice = "Once, then hold still" if self.kind is GESTURES else "Keep going"
        return f"Now: {name}", f"{advice} · {seconds} s · take {place}"

    def pause(self) -> None:
        """A take that is under way is dropped."""
        self._interrupted.set()
        if self.job:
            self.job.cancel()
        if self._thread:
            self._thread.join()

    def resume(self) -> None:
        self._begin(RECORDING, self._record)

    def redo(self) -> None:
        """Record the last finished take again, and go on from there."""
        self.pause()
        if self.takes:
            self._fleet.workspace.erase([self.takes.pop()])
        self.resume()

    def train(self) -> None:
        """And push it."""
        self._begin(TRAINING, self._train)

    def classes(self) -> list[str]:
        """As the takes are labelled now, since they may have been renamed."""
        infos = (info for info in self._fleet.workspace.recordings() if info.id in self.takes)
        return list(dict.fromkeys(item.label for info in infos for item in info.labels))

    def correct(self, recent: Recording, label: str) -> None:
        """Keep the movement at the end of `recent` as an example."""
        example = replace(
            recent, name=f"{self.device} correction", wearer=self.wearer or None,
            details={"chip": self._chip},
        )  # fmt: skip
        number, _ = self._fleet.workspace.add(example.labelled(label, self.kind.label_set))
        self.corrections.append((number, label))

    def last_movement(self, recent: Recording | None) -> Recording:
        """The part of a live stream that the latest result was about."""
        if recent is None:
            raise DeviceError(f"No samples have come from {self.device}.")
        if self.kind is ACTIVITIES:
            rows = round(_CORRECTED_ACTIVITY_S * recent.rate_hz)
            return replace(recent, values=recent.values[-rows:])
        lag, pause = round(0.1 * recent.rate_hz), round(_PAUSE_IN_A_GESTURE_S * recent.rate_hz)
        in_g = recent.values / [260 if c.startswith("gyro") else 1 for c in recent.channels]
        levels = np.nan_to_num(np.abs(in_g[lag:] - in_g[:-lag]).sum(axis=1))
        is_moving = levels > max(_MOVING_SHARE * levels.max(initial=0), 2 * _STILL_G)
        bursts = (
            true_runs(np.convolve(is_moving, np.ones(pause), "same") > 0) if is_moving.any() else []
        )
        # On a phone, the press of the button may itself be a small burst.
        strong = [(a, b) for a, b in bursts if levels[a:b].max() > levels.max() / 3]
        if not strong:
            raise DeviceError("There was no movement in the last ten seconds. Make it again first.")
        start, end = strong[-1]
        return replace(recent, values=recent.values[start : end + lag])

    def _begin(self, stage: str, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except WristlabError as error:
                self.error = str(error)
            if self.stage != TRYING:
                self.stage = RECORDED if len(self.takes) == len(self.plan) else PAUSED

        self.pause()
        self._interrupted.clear()
        self.stage, self.error = stage, ""
        self._thread = threading.Thread(target=run, name="lesson", daemon=True)
        self._thread.start()

    def _record(self) -> None:
        with Warming(self.kind.task):
            self._record_takes()

    def _record_takes(self) -> None:
        while len(self.takes) < len(self.plan):
            self.is_countdown, self._ends_at = True, time.monotonic() + COUNTDOWN_S
            if self._interrupted.wait(COUNTDOWN_S):
                return
            self._take(self.plan[len(self.takes)])

    def _check_presence(self) -> None:
        if not self._fleet.is_online(self.device):
            raise DeviceError(f"{self.device} went offline. Bring it back, and go on.")

    def _take(self, name: str) -> None:
        fleet, workspace = self._fleet, self._fleet.workspace
        self._check_presence()
        capture = start_capture(
            fleet, self.device, label=name, wearer=self.wearer, seconds=self.kind.take_s
        )
        self.is_countdown, self._ends_at = False, time.monotonic() + self.kind.take_s
        if self._interrupted.wait(self.kind.take_s):
            with suppress(WristlabError):
                capture.stop()

        is_kept = False
        try:
            info = capture.wait(self._check_presence)
            if self._interrupted.is_set():
                return
            if info.samples < 0.95 * self.kind.take_s * info.rate_hz:
                raise DeviceError("Samples were lost in that take. Go on to record it again.")
            workspace.labels.move(name, self.kind.label_set, info.id)
            self.takes.append(info.id)
            is_kept = True
        finally:
            if not is_kept and (stored := capture.recording):
                with suppress(WristlabError):  # it may have been deleted meanwhile
                    workspace.erase([stored[0]])

    def _train(self) -> None:
        fleet, workspace = self._fleet, self._fleet.workspace
        kept = {info.id for info in workspace.recordings()}
        numbers = [n for n in (*self.takes, *(n for n, _ in self.corrections)) if n in kept]
        options = TrainingOptions(self.kind.task, BOARD, chip=self._chip)
        job = self.job = TrainingJob(workspace, options, recordings=numbers)
        job.wait_until_built()
        self.job = None
        if not (job.is_built and job.folder):
            raise DeviceError(job.error)
        model = find_model(workspace, str(job.folder))
        send(fleet, self.device, package_file(fleet, self.device, model.folder))
        self.model, self.stage = model, TRYING
        job.wait()
        self.model = next((m for m in workspace.models.all() if m.id == model.id), model)
