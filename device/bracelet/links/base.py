"""What the firmware asks of a link and of a network. Only type checkers import this file."""

from collections.abc import Callable
from typing import Protocol


class Link(Protocol):
    """Never blocks. `connections` counts successful connections, so a new one can be noticed."""

    is_connected: bool
    connections: int
    on_message: Callable[[str, bytes], None]

    def poll(self, now_ms: int) -> None:
        """Connect if need be, and hand over the messages that have arrived."""

    def publish(
        self, topic: str, payload: bytes | memoryview, retain: bool = False, is_bulk: bool = False
    ) -> bool:
        """False if the message was not taken. Bulk messages leave room for the others."""

    def flush(self) -> None:
        """Send what can be sent now."""

    def close(self, is_silent: bool = False) -> None:
        """Say that the bracelet is offline, unless that has been said, and hang up."""


class Network(Protocol):
    """One TCP or TLS connection to the broker. Every method may raise OSError."""

    def is_up(self, now_ms: int) -> bool:
        """Whether connecting is worth a try; works on joining the Wi-Fi meanwhile."""

    def connect(self) -> None: ...

    def send(self, data: memoryview) -> int:
        """How many bytes were taken, perhaps none."""

    def receive_into(self, buffer: memoryview) -> int:
        """How many bytes have arrived, perhaps none. A closed connection raises."""

    def disconnect(self) -> None: ...
