"""The button and the LED."""

import json

from bracelet.ports.base import Port
from bracelet.session import Session
from wristlink import const
from wristlink.configuration import RefusedError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DEBOUNCE_MS = const(30)
_LONG_PRESS_MS = const(700)
_FLASH_MS = const(100)
_PATTERN_SLOTS = const(30)
# Which tenths of a second, out of every three seconds, the LED is lit.
_PATTERNS = {"ready": 0b1, "offline": 0b101, "capturing": (1 << 30) - 1, "problem": 0x15555555}


class Controls:
    """A short press starts or stops a capture; a long one steps to the next label."""

    def __init__(self, port: Port, session: Session) -> None:
        self._port, self._session = port, session
        self._path = port.folder + "/button.json"
        self._pressed_ms: int | None = None
        self._is_lit = False
        self._position = self._counting_from_ms = self._slot = 0
        try:
            with open(self._path) as file:
                stored = json.load(file)
            self.labels, self.wearer = list(stored["labels"]), stored["wearer"]
        except (OSError, ValueError, KeyError):
            self.labels, self.wearer = [], ""

    def remember(self, labels: list[str], wearer: str) -> None:
        self.labels, self.wearer, self._position = labels, wearer, 0
        with open(self._path, "w") as file:
            json.dump({"format": 1, "labels": labels, "wearer": wearer}, file)

    @property
    def label(self) -> str:
        return self.labels[self._position] if self.labels else ""

    def poll(self, now_ms: int, is_online: bool, all_day: "Any", is_asleep: bool) -> None:
        if self._port.is_button_down():
            self._pressed_ms = now_ms if self._pressed_ms is None else self._pressed_ms
        elif self._pressed_ms is not None:
            held_ms, self._pressed_ms = now_ms - self._pressed_ms, None
            if held_ms >= _DEBOUNCE_MS:
                self._press(now_ms, held_ms >= _LONG_PRESS_MS, all_day)
        if now_ms // _FLASH_MS == self._slot and not is_asleep:
            return
        self._slot = now_ms // _FLASH_MS
        is_lit = not is_asleep and self._should_light(now_ms, is_online)
        if is_lit != self._is_lit:
            self._is_lit = is_lit
            self._port.set_led(is_lit)

    def _press(self, now_ms: int, is_long: bool, all_day: "Any") -> None:
        try:
            if not (all_day and all_day.press(is_long)):
                self._long_press(now_ms) if is_long else self._short_press()
        except (RefusedError, OSError) as error:
            self._session.report_fault("button", str(error))

    def _short_press(self) -> None:
        if self._session.capture:
            self._session.stop_capture()
        else:
            self._session.start_capture(None, self.label, self.wearer, 0)

    def _long_press(self, now_ms: int) -> None:
        if self.labels:
            self._position = (self._position + 1) % len(self.labels)
            self._counting_from_ms = now_ms
            if self._session.capture:
                self._session.set_label(self.label)

    def _should_light(self, now_ms: int, is_online: bool) -> bool:
        # After a long press the LED counts out the label's number.
        step = (now_ms - self._counting_from_ms) // (2 * _FLASH_MS)
        if self._counting_from_ms and step <= 2 * self._position + 3:
            return step % 2 == 1 and step <= 2 * self._position + 1
        state = "ready" if is_online else "offline"
        if self._session.problem or self._session.capture:
            state = "problem" if self._session.problem else "capturing"
        return bool(_PATTERNS[state] >> self._slot % _PATTERN_SLOTS & 1)
