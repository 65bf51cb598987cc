"""Errors a user can act on. The message says what is wrong, where, and what to do."""

import logging
from collections.abc import Callable

log = logging.getLogger("wristlab")  # for what goes wrong where there is no caller to raise to
notices = logging.getLogger("wristlab.notices")  # why the user has to wait


def pass_notices_to(show: Callable[[str], object]) -> None:
    """For the rest of this process."""
    handler = logging.Handler()
    handler.emit = lambda record: show(record.getMessage())  # type: ignore[method-assign,assignment]
    notices.handlers, notices.propagate = [handler], False
    notices.setLevel(logging.INFO)


class WristlabError(Exception):
    """The root of every error that is the user's to mend.

    Its text says what is wrong, where, and what to do, and is shown in place of a traceback.
    """


class FileError(WristlabError):
    """A file cannot be read, understood or written."""


class ProgramError(WristlabError):
    """An MLC or FSM program is invalid, too large, or cannot be encoded."""


class WorkspaceError(WristlabError):
    """The workspace cannot be used, or lacks what was asked for."""


class BrokerError(WristlabError):
    """The MQTT broker cannot be started or reached."""


class DeviceError(WristlabError):
    """A bracelet is unknown, silent, or refused a request."""


class TrainingError(WristlabError):
    """The data or the options do not allow training or prediction."""
