"""Keeps every packet until the recorder has committed it: in RAM first, then in the spool."""

import json

from bracelet.clock import Clock
from bracelet.spool import Spool
from wristlink import const, packets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bracelet.links.base import Link
    from bracelet.memory import Memory

_FIRST_RESEND_MS = const(3000)
_LAST_RESEND_MS = const(30_000)
_SAVE_AFTER_MS = const(5000)
_MAX_HELD_NOTES = const(16)


class _Waiting:
    def __init__(self, memory: "Memory") -> None:
        self.buffer = memory.take(packets.MAX_BYTES)
        self.length = self.boot = self.sequence = 0
        self.is_last = False
        self.sent_ms: int | None = None

    @property
    def packet(self) -> memoryview:
        return self.buffer[: self.length]


class Outbox:
    """While the spool holds anything, new packets go behind it and the window holds its oldest."""

    def __init__(
        self, link: "Link", topic: str, spool: Spool, boot: int, clock: Clock, memory: "Memory"
    ) -> None:
        self._link, self._topic, self._spool = link, topic, spool
        self._boot, self._clock = boot, clock
        self._free = [_Waiting(memory) for _ in range(memory.window_packets)]
        self._window: list[_Waiting] = []
        self._held_notes: list[bytearray] = []
        self._sequence = self._live_sequence = self._connections = self._unsaved_since_ms = 0
        self._resend_ms = _FIRST_RESEND_MS
        self.lost_packets = 0

    @property
    def is_empty(self) -> bool:
        return not (self._window or self._held_notes) and self._spool.is_empty

    @property
    def waiting_bytes(self) -> int:
        in_ram = sum(entry.length for entry in self._window) + sum(map(len, self._held_notes))
        return max(in_ram, self._spool.used_bytes)

    def send_words(self, buffer: memoryview, length: int, capture: int, flags: int) -> bool:
        """Stamp a packet of FIFO words and take it. False if it is lost."""
        packet = buffer[:length]
        if not capture:
            self._live_sequence += 1
            self._stamp(buffer, packets.LIVE, flags, self._live_sequence, 0)
            return self._link.publish(self._topic, packet, is_bulk=True)
        self._stamp(buffer, packets.SAMPLES, flags, self._sequence + 1, capture)
        is_kept = not self._held_notes and self._keep(packet)
        self._sequence += is_kept
        self.lost_packets += not is_kept
        return is_kept

    def send_notes(self, notes: "list[dict[str, Any]]", capture: int = 0, flags: int = 0) -> None:
        packet = bytearray(packets.HEADER_BYTES) + json.dumps(notes).encode()
        self._sequence += 1
        self._stamp(packet, packets.NOTE, flags, self._sequence, capture)
        if len(packet) <= packets.MAX_BYTES and not self._held_notes and self._keep(packet):
            return
        # A capture is of no use without its start and end, so those outlast a full spool.
        if capture and len(packet) <= packets.MAX_BYTES and len(self._held_notes) < _MAX_HELD_NOTES:
            self._held_notes.append(packet)
        else:
            self.lost_packets += 1

    def acknowledge(self, boot: int, ranges: list[tuple[int, ...]]) -> None:
        for entry in list(self._window):
            if entry.boot == boot and any(a <= entry.sequence <= b for a, b in ranges):
                self._window.remove(entry)
                self._free.append(entry)
                self._resend_ms = _FIRST_RESEND_MS

    def pump(self, network_ms: int) -> None:
        if not self._link.is_connected:
            self._save_when_due()
            return
        if self._connections != self._link.connections:
            self._connections, self._resend_ms = self._link.connections, _FIRST_RESEND_MS
            for entry in self._window:
                entry.sent_ms = None
        self._refill()
        is_resending = False
        for entry in self._window:
            if entry.is_last and entry is not self._window[0]:
                continue
            if entry.sent_ms is None or network_ms - entry.sent_ms >= self._resend_ms:
                if not self._link.publish(self._topic, entry.packet, is_bulk=True):
                    break
                is_resending = is_resending or (
                    entry.sent_ms is not None and entry is self._window[-1]
                )
                entry.sent_ms = network_ms
        if is_resending:
            self._resend_ms = min(2 * self._resend_ms, _LAST_RESEND_MS)
        if self._spool.has_unsaved:
            self._save_when_due()

    def save(self) -> None:
        """Put everything that waits into flash."""
        self._spill()
        self._spool.save()
        self._unsaved_since_ms = 0

    def _save_when_due(self) -> None:
        if self._spool.has_unsaved or (self._window and self._spool.is_empty):
            now_ms = self._clock.now_ms()
            self._unsaved_since_ms = self._unsaved_since_ms or now_ms
            if now_ms - self._unsaved_since_ms >= _SAVE_AFTER_MS:
                self.save()

    def _stamp(
        self, buffer: bytearray | memoryview, kind: int, flags: int, sequence: int, capture: int
    ) -> None:
        now_ms = self._clock.now_ms()
        packets.write_identity(buffer, kind, flags, self._boot, sequence, capture, now_ms)

    def _keep(self, packet: bytearray | memoryview) -> bool:
        if self._spool.is_empty and self._free:
            self._free[-1].buffer[: len(packet)] = packet
            self._admit(len(packet))
            return True
        self._spill()
        return self._spool.append(packet)

    def _spill(self) -> None:
        if self._spool.is_empty and all(self._spool.append(entry.packet) for entry in self._window):
            self._free += self._window
            self._window = []

    def _admit(self, length: int) -> None:
        entry = self._free.pop()
        _, _, flags, entry.boot, entry.sequence, _, _ = packets.read_identity(entry.buffer)
        entry.length, entry.is_last, entry.sent_ms = length, bool(flags & packets.LAST), None
        self._window.append(entry)

    def _refill(self) -> None:
        while self._free and not self._spool.is_empty:
            length = self._spool.read_into(self._free[-1].buffer)
            if length:
                self._admit(length)
                continue
            if not self._window:
                self._spool.drop_oldest()
            break  # a deletion can erase flash, so the FIFO gets its turn before the next
        while self._held_notes and self._free and self._spool.is_empty:
            self._keep(self._held_notes.pop(0))
