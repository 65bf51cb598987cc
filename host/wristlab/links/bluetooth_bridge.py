"""Find the workspace's bracelets over Bluetooth LE, and keep a connection to each."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError

from wristlab.errors import BrokerError, DeviceError, WristlabError
from wristlab.links.bluetooth_advice import advice_on, is_lasting
from wristlab.links.bluetooth_line import Line, UnprovenError
from wristlab.mqtt.address import BrokerAddress
from wristlab.mqtt.connection import Connection
from wristlink import nearby

_SCAN_S, _REST_S, _LOOK_S = 4.0, 1.0, 0.05
_CONNECT_S = 10.0
_FIRST_SHUNNED_S, _LONGEST_SHUNNED_S = 30.0, 600.0
_LONELY_S = 15.0
_RADIO_ERRORS = (BleakError, OSError, EOFError)


@dataclass(frozen=True)
class Backends:
    """Keywords for bleak's scanner and client, where the system's Bluetooth is not wanted."""

    scanner: Mapping[str, Any] = field(default_factory=dict)
    client: Mapping[str, Any] = field(default_factory=dict)


class BluetoothBridge:
    """`keys()` gives each paired bracelet's, and is asked anew at every connection."""

    def __init__(
        self,
        keys: Callable[[], Mapping[str, bytes]],
        address: BrokerAddress,
        say: Callable[[str], object],
        backends: Backends | None = None,
    ) -> None:
        self._keys, self._address, self._say = keys, address, say
        self._backends = backends or Backends()
        self._served: dict[str, asyncio.Task[None]] = {}
        # Another workspace's bracelet is left to its own bridge: until when, and for how long.
        self._shunned: dict[str, tuple[float, float]] = {}
        self._said, self._has_scanned = "", False
        self.stopping = threading.Event()

    def run(self, *, waits_for_adapter: bool = False) -> None:
        """Until `stopping` is set. Raises DeviceError if Bluetooth cannot be had at the start."""
        with Connection(self._address, [], print):
            pass  # a wrong address should fail now, and not when a bracelet turns up
        asyncio.run(self._run(waits_for_adapter))

    @contextmanager
    def in_background(self) -> Iterator[None]:
        thread = threading.Thread(target=lambda: self.run(waits_for_adapter=True), daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.stopping.set()
            thread.join()

    async def _run(self, waits_for_adapter: bool) -> None:
        lonely_at: float | None = time.monotonic() + _LONELY_S
        try:
            while not self.stopping.is_set():
                try:
                    found = await self._scan()
                except _RADIO_ERRORS as error:
                    if is_lasting(error) and not (self._has_scanned or waits_for_adapter):
                        raise DeviceError(advice_on(error)) from None
                    self._tell(f"{advice_on(error)} Waiting for it.")
                    found, lonely_at = [], None
                # Some systems cannot connect while they scan, or twice at once.
                for device in found:
                    await self._connect(device)
                    lonely_at = None
                if lonely_at and time.monotonic() > lonely_at:
                    self._tell("No bracelet is near. Is it on, and installed with --ble?")
                if not found:
                    await self._pause(_REST_S)
        finally:
            for task in self._served.values():
                task.cancel()
            await asyncio.gather(*self._served.values(), return_exceptions=True)

    async def _pause(self, seconds: float, until_any: Sized = ()) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until and not (self.stopping.is_set() or len(until_any)):
            await asyncio.sleep(_LOOK_S)

    async def _scan(self) -> list[BLEDevice]:
        found: dict[str, BLEDevice] = {}

        def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
            task = self._served.get(device.address)
            is_shunned = time.monotonic() < self._shunned.get(device.address, (0, 0))[0]
            # Many other things offer the service, and must not be written to.
            if data.local_name == nearby.NAME and not is_shunned and (not task or task.done()):
                found[device.address] = device

        async with BleakScanner(on_advertisement, [nearby.SERVICE], **self._backends.scanner):
            if not self._has_scanned or self._said.endswith("Waiting for it."):
                self._tell("Looking for bracelets over Bluetooth.")
            self._has_scanned = True
            await self._pause(_SCAN_S, until_any=found)
        return list(found.values())

    async def _connect(self, device: BLEDevice) -> None:
        line = Line(self._address)
        client = BleakClient(
            device, lambda _: line.end(), [nearby.SERVICE], timeout=_CONNECT_S,
            **self._backends.client,
        )  # fmt: skip
        with suppress(*_RADIO_ERRORS):  # it has left again, and the next scan will tell
            await line.unless_gone(client.connect(), 2 * _CONNECT_S)  # with its discovery
            self._served[device.address] = asyncio.create_task(self._serve(client, line))

    async def _serve(self, client: BleakClient, line: Line) -> None:
        device = ""
        try:
            device = await line.prove(client, self._keys())
            self._shunned.pop(client.address, None)
            self._tell(f"Relaying {device} between Bluetooth and {self._address}.")
            await line.relay(device)
        except UnprovenError:
            wait_s = 2 * self._shunned.get(client.address, (0, _FIRST_SHUNNED_S / 2))[1]
            wait_s = min(wait_s, _LONGEST_SHUNNED_S)
            self._shunned[client.address] = (time.monotonic() + wait_s, wait_s)
            self._tell(
                f"The bracelet at {client.address} has no key of this workspace. If it is yours, "
                "check --workspace, or run 'wristlab install --ble' again."
            )
        except WristlabError as error:
            self._tell(f"{error} Waiting for it." if isinstance(error, BrokerError) else str(error))
            await self._pause(_REST_S)
        except _RADIO_ERRORS:
            if device:
                self._tell(
                    f"{device} has left. It keeps recording, and catches up when it returns."
                )
        finally:
            with suppress(*_RADIO_ERRORS):
                await client.disconnect()

    def _tell(self, message: str) -> None:
        if message != self._said:
            self._said = message
            self._say(message)
