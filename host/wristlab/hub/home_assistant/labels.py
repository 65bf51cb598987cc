"""What a bracelet can be expected to report, from its configuration and the workspace's models."""

import json
from collections.abc import Iterator

from wristlab.configuration.board import unpack_board_model
from wristlab.errors import WorkspaceError
from wristlab.hub.home_assistant.discovery import ALERTS, GESTURE
from wristlab.store import Workspace
from wristlink import configuration


def expected(workspace: Workspace, device: str, version: int | None) -> Iterator[tuple[str, str]]:
    """Outputs, such as 'mlc1', with each of their labels."""
    yield "flag", "flag"
    for deployment in workspace.devices.deployments(device):
        if deployment.version == version:
            yield from _pushed(deployment.data)
    for model in workspace.models.all():
        about = model.description
        is_for_clips = about.get("windowing", {}).get("kind") == "events"
        if not model.digest and (about["task"] == GESTURE or is_for_clips):
            output = "clip" if is_for_clips else GESTURE
            yield from ((output, name) for names in about["classes"].values() for name in names)


def _pushed(data: bytes) -> list[tuple[str, str]]:
    try:
        lines = data.split(b"\n")
        header = json.loads(lines[configuration.HEADER_LINE])
        if board := unpack_board_model(data):
            found = [(GESTURE if board[0].is_for_gestures else "board", name) for name in board[2]]
        else:
            found = [
                (output, name)
                for program in range(len(header["sizes"]))
                for output, names in json.loads(
                    lines[configuration.FIRST_PROGRAM_LINE + 2 * program]
                ).items()
                for name in names.values()
            ]
        triggers = header.get("rules", {}).get("clips", {}).get("on", ())
        return found + [(name, name) for name in ALERTS if name in triggers]
    except (*configuration.MALFORMED, WorkspaceError):
        return []  # its labels are then announced as they are heard
