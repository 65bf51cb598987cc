"""Stores what bracelets send, and acknowledges it only once it is committed."""

import math
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, Self

from wristlab.errors import DeviceError, WorkspaceError, log
from wristlab.hub.timeline import Timeline
from wristlab.mqtt.address import BrokerAddress
from wristlab.mqtt.connection import Connection
from wristlab.protocol.decoding import Header, read_header
from wristlab.protocol.notes import MAX_UPTIME_MS, read_notes
from wristlab.protocol.status import read_status
from wristlab.protocol.wire import parse_message, seal_ack
from wristlab.store import Workspace
from wristlink import packets, topics
from wristlink.signing import Signer

# A bracelet has at most 24 packets in flight, so one that exceeds this is not one of ours.
MAX_QUEUED_PER_DEVICE = 256
MAX_QUEUED_DEVICES = 2000
_COMMIT_GAP_S = 0.02
_WARN_EVERY_S = 60
_LEAVING_S = 60  # what a bracelet sent while it was paired may still be on its way
_RANGES_PER_ACK = 32
_LEAVES = (topics.EVENTS, topics.SAMPLES, topics.STATUS)
_FAREWELLS = (topics.OFFLINE_STATUS, b"")  # they tell nothing, and may come after unpairing


class _BootState(NamedTuple):
    boot: int
    uptime_ms: int
    has_sent_all: bool


def in_share(device: str, share: tuple[int, int]) -> bool:
    """Whether recorder k of n, counted from 1, looks after this device."""
    return zlib.crc32(device.encode()) % share[1] == share[0] - 1


class Recorder:
    """Dropping a packet is always safe: without an acknowledgement the bracelet sends it again."""

    def __init__(
        self, folder: Path, address: BrokerAddress, takes: Callable[[str], bool] | None = None
    ) -> None:
        self._workspace = Workspace(folder)
        self._takes = takes
        self._timeline = Timeline(lambda topic, text: self._connection.publish(topic, text))
        wanted = [] if takes else [topics.topic("+", leaf) for leaf in _LEAVES]
        self._connection: Connection = Connection(
            address, wanted, self._receive, on_connect=self._timeline.note_connection
        )
        self._queued: defaultdict[str, list[bytes]] = defaultdict(list)
        self._statuses: dict[str, bytes] = {}
        self._lock = threading.Lock()
        self._arrived, self._stopping = threading.Event(), threading.Event()
        self._signers: dict[str, Signer] = {}
        self._seen_paired_at: dict[str, float] = {}
        self._recorded_boots: dict[str, _BootState] = {}
        self._warned_at: dict[str, float] = {}
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self.packets_committed = 0

    def __enter__(self) -> Self:
        self._connection.open()
        self._subscribe_to_share()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._arrived.set()
        self._thread.join()
        self._timeline.publish_due(is_last_chance=True)
        self._connection.close()
        self._workspace.close()

    def _subscribe_to_share(self) -> None:
        if self._takes is None:
            return
        for device in filter(self._takes, self._workspace.devices.ids()):
            for leaf in _LEAVES:
                self._connection.subscribe(topics.topic(device, leaf))

    def _receive(self, topic: str, payload: bytes, is_retained: bool) -> None:
        _, device, leaf = topic.split("/")
        if leaf == topics.SAMPLES and payload[:2] == bytes((packets.FORMAT, packets.LIVE)):
            return
        if leaf == topics.EVENTS:
            self._timeline.hear(device, parse_message(payload) or {})
            return
        with self._lock:
            if len(self._queued) + len(self._statuses) >= MAX_QUEUED_DEVICES:
                return
            if leaf == topics.STATUS and payload not in _FAREWELLS and not is_retained:
                self._statuses[device] = payload
            elif leaf == topics.SAMPLES and len(self._queued[device]) < MAX_QUEUED_PER_DEVICE:
                self._queued[device].append(payload[: packets.MAX_BYTES + 1])
        if not self._arrived.is_set():
            self._arrived.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            is_quiet = not self._arrived.wait(_COMMIT_GAP_S if self._timeline.is_waiting else 1)
            started = time.monotonic()
            self._arrived.clear()
            with self._lock:
                queued, self._queued = self._queued, defaultdict(list)
                statuses, self._statuses = self._statuses, {}
            if is_quiet or statuses:
                self._signers.clear()  # a bracelet may have been unpaired, or given a new key
            try:
                self._commit_or_isolate(queued, statuses)
                if is_quiet or statuses:
                    self._subscribe_to_share()
            except WorkspaceError as error:
                self._warn("", f"{error} Bracelets keep their packets until this is mended.")
            self._timeline.publish_due()
            self._stopping.wait(_COMMIT_GAP_S - (time.monotonic() - started))

    def _commit_or_isolate(
        self, queued: dict[str, list[bytes]], statuses: dict[str, bytes]
    ) -> None:
        """One commit serves all bracelets. If one's data breaks it, each gets its own."""
        try:
            self._commit(queued, statuses)
        except WorkspaceError:
            raise
        except Exception as error:
            first, *others = {*queued, *statuses}
            if not others:
                self._warn(
                    first,
                    f"What {first} sent cannot be stored ({error!r}), so it keeps those packets. "
                    "Please report this.",
                )
                return
            for device in (first, *others):
                self._commit_or_isolate(
                    {device: queued.get(device, [])}, {device: statuses.get(device, b"")}
                )

    def _commit(self, queued: dict[str, list[bytes]], statuses: dict[str, bytes]) -> None:
        valid = {
            device: self._valid(device, queued[device]) for device in queued if self._signer(device)
        }
        boots = {
            device: state
            for device in filter(self._signer, statuses)
            if (state := self._unrecorded_boot_state(device, statuses[device]))
        }
        if not (boots or any(valid.values())):
            return
        captures, events = self._workspace.captures, []
        with self._workspace.database.transaction():
            for device, state in boots.items():
                captures.note_contact(device, state.boot, state.uptime_ms)
            for device, received in valid.items():
                events += captures.store(device, received)
            for device, state in boots.items():
                if state.has_sent_all:
                    captures.close_interrupted(device, state.boot)
        self._recorded_boots |= boots
        self._timeline.add(events)
        for device, received in valid.items():
            self._acknowledge(device, (header for header, _ in received))
            self.packets_committed += len(received)

    def _unrecorded_boot_state(self, device: str, payload: bytes) -> _BootState | None:
        """None unless the status tells something new."""
        try:
            status = read_status(parse_message(payload) or {})
        except ValueError:
            return None
        if not status.is_whole or status.uptime_ms >= MAX_UPTIME_MS:
            return None
        state = _BootState(status.boot, status.uptime_ms, status.waiting_bytes == 0)
        self._timeline.note_status(device, status.boot, status.uptime_ms)
        recorded = self._recorded_boots.get(device)
        if recorded is None or recorded.boot != state.boot:
            return state
        return state if state.has_sent_all and not recorded.has_sent_all else None

    def _valid(self, device: str, queued: list[bytes]) -> list[tuple[Header, bytes]]:
        valid = []
        for packet in queued:
            try:
                header = read_header(packet)
                if header.kind == packets.NOTE:
                    read_notes(packet)
                valid.append((header, packet))
            except ValueError as error:
                self._warn(device, f"{device} sent {error}; ignoring such packets.")
        return valid

    def _signer(self, device: str) -> Signer | None:
        if device not in self._signers:
            try:
                self._signers[device] = Signer(self._workspace.devices.key(device))
                self._seen_paired_at[device] = time.monotonic()
            except DeviceError:
                if time.monotonic() - self._seen_paired_at.get(device, -math.inf) > _LEAVING_S:
                    self._warn(
                        "unpaired",
                        f"Ignoring {device[:40]!r}, which is not paired with this workspace.",
                    )
        return self._signers.get(device)

    def _acknowledge(self, device: str, headers: Iterable[Header]) -> None:
        by_boot: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for boot, sequence in sorted({(header.boot, header.sequence) for header in headers}):
            ranges = by_boot[boot]
            first = ranges.pop()[0] if ranges and ranges[-1][1] == sequence - 1 else sequence
            ranges.append((first, sequence))
        topic = topics.topic(device, topics.ACK)
        for boot, ranges in by_boot.items():
            self._connection.publish(
                topic, seal_ack(self._signers[device], topic, boot, ranges[:_RANGES_PER_ACK])
            )

    def _warn(self, subject: str, message: str) -> None:
        if time.monotonic() - self._warned_at.get(subject, -_WARN_EVERY_S) >= _WARN_EVERY_S:
            self._warned_at[subject] = time.monotonic()
            log.warning(message)
