"""Signed commands and configuration pieces, and their results."""

import binascii
import json

from bracelet import unload
from bracelet.slots import Configuration, read_chunks
from wristlink import configuration, const, signing
from wristlink.configuration import RefusedError
from wristlink.topics import MESSAGE_FORMAT

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

    from bracelet.controls import Controls
    from bracelet.ports.base import Port
    from bracelet.session import Session

    Message = dict[str, Any]

_REMEMBERED_RESULTS = const(3)


class Commands:
    """A command names this boot and a counter above the last, so replay needs no flash to
    defeat.
    """

    def __init__(self, port: "Port", session: "Session", controls: "Controls", boot: int) -> None:
        self._port, self._session, self._controls, self._boot = port, session, controls, boot
        self._results: list[Message] = []
        self._received = 0
        self.counter = 0

    def handle(self, body: bytes) -> "Message | None":
        """The result, or None for a replay. A repeated request gets its first result again."""
        command = json.loads(body)
        if command["boot"] != self._boot or command["counter"] <= self.counter:
            return None
        self.counter = command["counter"]
        for result in self._results:
            if result["request"] == command["request"]:
                return result
        result = {"format": MESSAGE_FORMAT, "request": command["request"], "ok": True}
        try:
            action = getattr(self, "_do_" + command["do"], None)
            if action is None or command["format"] > MESSAGE_FORMAT:
                raise RefusedError("this firmware is too old for that; run 'wristlab install'")
            result.update(action(command) or {})
        except (RefusedError, OSError, MemoryError) as error:
            result.update({"ok": False, "error": str(error)})
        except configuration.MALFORMED as error:
            result.update({"ok": False, "error": "malformed command: " + repr(error)})
        self._results = [result] + self._results[: _REMEMBERED_RESULTS - 1]
        return result

    def _do_capture(self, command: "Message") -> "Message":
        config = self._session.config
        if command["config"] != (config and config.summary["version"]):
            raise RefusedError("the configuration has just changed; try again")
        arguments = (command[key] for key in ("plan", "label", "wearer", "limit_ms"))
        return {"capture": self._session.start_capture(*arguments)}

    def _do_stop(self, command: "Message") -> "Message":
        capture = self._session.capture
        self._session.stop_capture()
        return {"capture": capture and capture["id"]}

    def _do_label(self, command: "Message") -> None:
        self._session.set_label(command["label"])

    def _do_button(self, command: "Message") -> None:
        self._controls.button().remember(command["labels"], command["wearer"])

    def _do_piece(self, command: "Message") -> None:
        data = binascii.a2b_base64(command["data"])
        if command["offset"] not in (0, self._received):
            raise RefusedError(f"expected the piece at byte {self._received}; push again")
        if command["offset"] + len(data) > configuration.MAX_BYTES:
            raise RefusedError(f"a configuration holds at most {configuration.MAX_BYTES} bytes")
        try:
            with open(
                self._session.slots.incoming_path, "ab" if command["offset"] else "wb"
            ) as file:
                file.write(data)
        except OSError as error:
            raise RefusedError(f"the board's file system is full or read-only ({error})")
        self._received = command["offset"] + len(data)

    def _do_commit(self, command: "Message") -> "Message":
        return self._switch_to(self._gathered(command))

    def _do_trial(self, command: "Message") -> "Message":
        config = self._gathered(command)
        self._session.check(config)
        capture = self._session.start_capture(None, "", "", command["limit_ms"], config)
        sensor = self._session.sensor
        return {"capture": capture, "unread_bytes": sensor and sensor.unread_bytes}

    def _gathered(self, command: "Message") -> Configuration:
        path, size, self._received = self._session.slots.incoming_path, self._received, 0
        digest = signing.sha256()
        for chunk in read_chunks(path, 0, size):
            digest.update(chunk)
        if binascii.hexlify(digest.digest()).decode() != command["sha256"]:
            raise RefusedError("the pieces do not add up to the configuration; push again")
        return Configuration(path, size)

    def _do_rollback(self, command: "Message") -> "Message":
        if not self._session.slots.previous:
            raise RefusedError("there is no earlier configuration to return to")
        return self._switch_to(self._session.slots.previous)

    def _switch_to(self, config: Configuration) -> "Message":
        self._session.try_config(config)
        return {"config": config.summary}

    def _do_diagnose(self, command: "Message") -> "Message":
        from bracelet.diagnosis import diagnose

        unload("bracelet.diagnosis")
        try:
            return diagnose(self._port, self._session.idle_sensor())
        finally:
            if not self._session.capture:
                self._session.restart()
