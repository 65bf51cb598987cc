"""Training in a process of its own, which can be cancelled and cannot slow the recorder."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

from wristlab.errors import WristlabError, pass_notices_to
from wristlab.learn.options import TrainingOptions
from wristlab.store import Workspace
from wristlab.workflows.comparing import Place, other_places, places_of

_NICENESS = 10
_UNSCORED = "Scoring was cancelled. The model is saved, without a score."


class _Built:
    """The report that the model is saved and can be used."""


class TrainingJob:
    """When it has ended, `error` is empty only if the model was saved with its score.

    One that `compares` saves none, and leaves `places`.
    """

    def __init__(
        self,
        workspace: Workspace,
        options: TrainingOptions,
        *,
        compares: bool = False,
        recordings: Sequence[int] = (),
    ) -> None:
        self.places: list[Place] = []
        self._reservation = ExitStack()
        stem = options.task.replace("activity", "model")
        self.folder = None
        if not compares:
            self.folder = self._reservation.enter_context(workspace.models.new_folder(stem))
        self.step, self.fraction, self.error, self.is_running = "Starting", 0.0, "", True
        self.is_built, self._built = False, threading.Event()
        context = multiprocessing.get_context("spawn")
        self._reports, sender = context.Pipe(duplex=False)
        arguments = (workspace.folder, self.folder, options, list(recordings), sender)
        self._process = context.Process(target=_train, args=arguments)
        self._process.start()
        sender.close()
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def wait(self) -> None:
        self._follower.join()

    def wait_until_built(self) -> None:
        """Or until it has ended. Scoring goes on."""
        self._built.wait()

    def cancel(self) -> None:
        if self.is_running:
            self.error = _UNSCORED if self.is_built else "Training was cancelled."
            self._process.kill()
            self._follower.join()

    def _follow(self) -> None:
        try:
            while isinstance(report := self._reports.recv(), tuple | _Built):
                if isinstance(report, _Built):
                    self.is_built = True
                    self._built.set()
                else:
                    self.step, self.fraction = report
            if isinstance(report, str):
                self.error = report
            else:
                self.places = report
        except EOFError:
            self.error = self.error or "Training stopped unexpectedly. See the server's terminal."
        self._process.join()
        self._reports.close()
        self._reservation.close()
        self.is_running = False
        self._built.set()


def _train(
    workspace: Path,
    folder: Path | None,
    options: TrainingOptions,
    ids: list[int],
    reports: Connection,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends it
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from wristlab.workflows.training import evaluate, train

    def progress(step: str, fraction: float) -> None:
        reports.send((step, fraction))

    pass_notices_to(lambda notice: progress(notice, 0.1))
    try:
        with Workspace(workspace) as opened:
            if folder:
                train(opened, folder, options, ids, progress, lambda _: reports.send(_Built()))
                reports.send("")
            else:
                scores = evaluate(opened, options, ids, progress)
                reports.send(places_of(scores + other_places(opened, options, ids, progress)))
    except WristlabError as error:
        reports.send(str(error))
