"""Bumble's virtual radio, with a peripheral for each board and backends for the real bleak."""

import asyncio
import itertools
import threading
from contextlib import suppress

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bumble import gatt
from bumble.controller import Controller
from bumble.core import AdvertisingData, BaseBumbleError
from bumble.device import Device, Peer
from bumble.hci import HCI_CONNECTION_FAILED_TO_BE_ESTABLISHED_ERROR, Address
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from wristlab.links.bluetooth_bridge import Backends


class Ether:
    """Bumble runs in a thread of its own. `mtu` is what the central asks for."""

    def __init__(self, mtu=185):
        self.mtu, self.scan_error = mtu, None
        self.loop, self._numbers = asyncio.new_event_loop(), itertools.count(1)
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.backends = Backends(
            {"backend": _Scanner, "ether": self}, {"backend": _Client, "ether": self}
        )

    def __enter__(self):
        self._thread.start()
        self._link = LocalLink()
        self.central = self.run(self.new_device())
        return self

    def __exit__(self, *_):
        self.run(_cancel_the_rest())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(20)

    async def call(self, coroutine):
        """From another loop."""
        future = asyncio.run_coroutine_threadsafe(_as_bleak(coroutine), self.loop)
        return await asyncio.wrap_future(future)

    async def new_device(self):
        address = f"F0:00:00:00:00:{next(self._numbers):02X}"
        controller = Controller(address, link=self._link, public_address=address)
        device = Device(address=Address(address), host=Host(controller, AsyncPipeSink(controller)))
        await device.power_on()
        return device

    async def connect(self, address, timeout_s):
        """A real controller drops a connection that the other side never took up; Bumble's not."""
        connection = await self.central.connect(address, timeout=timeout_s)
        if self._link.find_le_controller(address).le_connections:
            return connection
        controller = self._link.find_le_controller(self.central.random_address)
        if one_sided := controller.le_connections.get(address):
            controller.on_le_disconnected(one_sided, HCI_CONNECTION_FAILED_TO_BE_ESTABLISHED_ERROR)
        raise BleakError("Connection failed to be established")


async def _cancel_the_rest():
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)


async def _as_bleak(coroutine):
    try:
        return await coroutine
    except (BaseBumbleError, asyncio.CancelledError) as error:  # the latter at a disconnection
        raise BleakError(repr(error)) from None


class Peripheral:
    """The far end of an `Air`'s pipe. `heard` has every piece that the board sent."""

    def __init__(self, ether, pipe):
        self._pipe, self._loop, self.heard, self.written = pipe, ether.loop, [], []
        self._connection = self._taken = None
        self._characteristics, self.connections = {}, 0
        ether.run(self._start(ether))

    async def _start(self, ether):
        self.device, self._orders = await ether.new_device(), asyncio.Queue()
        self.device.on("connection", self._on_connection)
        self._loop.add_reader(self._pipe.fileno(), self._read)
        self._task = asyncio.create_task(self._obey())

    def _read(self):
        try:
            self._orders.put_nowait(self._pipe.recv())
        except (EOFError, OSError):
            self._loop.remove_reader(self._pipe.fileno())
            self._orders.put_nowait(("hang_up",))

    def _tell(self, *event):
        with suppress(OSError):
            self._pipe.send(event)

    def _on_connection(self, connection):
        self._connection = connection
        self.connections += 1
        connection.on("disconnection", self._on_disconnection)
        connection.on("connection_att_mtu_update", lambda: self._tell("mtu", connection.att_mtu))
        self._tell("connected")

    def _on_disconnection(self, _):
        self._connection = None
        if self._taken:
            self._taken.set()
        self._tell("disconnected")

    async def _obey(self):
        while True:
            order, *arguments = await self._orders.get()
            with suppress(BaseBumbleError):
                await getattr(self, f"_do_{order}")(*arguments)

    async def _do_serve(self, service, properties_by_uuid):
        if self._characteristics:
            return
        for uuid, properties in properties_by_uuid.items():

            async def write(_, data, uuid=uuid):
                self.written.append(bytes(data))
                self._tell("write", uuid, bytes(data))
                if len(data) > 1:  # a receipt asks for no response
                    self._taken = asyncio.Event()
                    await self._taken.wait()

            self._characteristics[uuid] = gatt.Characteristic(
                uuid,
                gatt.Characteristic.Properties(properties),
                gatt.Characteristic.READABLE | gatt.Characteristic.WRITEABLE,
                gatt.CharacteristicValue(read=lambda _: b"", write=write),
            )
        self.device.add_service(gatt.Service(service, list(self._characteristics.values())))

    async def _do_advertise(self, data):
        if self.device.is_advertising:
            await self.device.stop_advertising()
        if data and not self._connection:
            await self.device.start_advertising(
                advertising_data=data, advertising_interval_min=50, advertising_interval_max=50
            )

    async def _do_taken(self):
        self._taken.set()

    async def _do_notify(self, uuid, piece):
        self.heard.append(piece)
        if self._connection:  # whether or not the central has subscribed
            characteristic = self._characteristics[uuid]
            await self.device.notify_subscriber(self._connection, characteristic, piece, force=True)

    async def _do_hang_up(self):
        if self._connection:
            await self._connection.disconnect()


class _Scanner(BaseBleakScanner):
    def __init__(self, callback, service_uuids, mode, *, ether, **_):
        super().__init__(callback, service_uuids)
        self._ether = ether

    async def start(self):
        if self._ether.scan_error:
            raise self._ether.scan_error
        loop, central = asyncio.get_running_loop(), self._ether.central
        self._listener = lambda found: loop.call_soon_threadsafe(self._on_advertisement, found)
        central.on("advertisement", self._listener)
        await self._ether.call(central.start_scanning(active=False))

    async def stop(self):
        self._ether.central.remove_listener("advertisement", self._listener)
        await self._ether.call(self._ether.central.stop_scanning())

    def _on_advertisement(self, found):
        listed = found.data.get(AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS)
        uuids = [str(uuid).lower() for uuid in listed or ()]
        name, address = found.data.get(AdvertisingData.COMPLETE_LOCAL_NAME), str(found.address)
        data = AdvertisementData(name, {}, {}, uuids, None, -60, ())
        if self.is_allowed_uuid(uuids):
            device = self.create_or_update_device(address, address, name, found.address, data)
            self.call_detection_callbacks(device, data)


class _Client(BaseBleakClient):
    def __init__(self, device, *, ether, **options):
        super().__init__(device, **options)
        self._ether, self._target, self._connection = ether, device.details, None

    @property
    def is_connected(self):
        return self._connection is not None

    @property
    def mtu_size(self):
        return 23  # as on Linux

    async def connect(self, pair, **_):
        self._loop = asyncio.get_running_loop()
        await self._ether.call(self._connect())

    async def _connect(self):
        connection = await self._ether.connect(self._target, self._timeout)
        self._connection, peer = connection, Peer(connection)
        connection.on("disconnection", self._on_disconnection)
        if self._ether.mtu > 23:
            await peer.request_mtu(self._ether.mtu)
        self.services = BleakGATTServiceCollection()
        for proxy in await peer.discover_services():
            service = BleakGATTService(proxy, proxy.handle, _long(proxy.uuid))
            self.services.add_service(service)
            for part in await proxy.discover_characteristics():
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        part, part.handle, _long(part.uuid), [], lambda: connection.att_mtu - 3,
                        service,
                    )
                )  # fmt: skip

    def _on_disconnection(self, _):
        self._connection = None
        if self._disconnected_callback and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._disconnected_callback)

    async def _while_connected(self, action):
        if not self._connection:
            raise BleakError("Not connected")
        await self._ether.call(action())

    async def disconnect(self):
        if self._connection:
            await self._while_connected(self._connection.disconnect)

    async def write_gatt_char(self, characteristic, data, response):
        assert len(data) <= characteristic.max_write_without_response_size
        await self._while_connected(lambda: characteristic.obj.write_value(data, response))

    async def start_notify(self, characteristic, callback, **_):
        def deliver(value):
            if not self._loop.is_closed():
                self._loop.call_soon_threadsafe(callback, bytearray(value))

        await self._while_connected(lambda: characteristic.obj.subscribe(deliver))

    async def _unsupported(self, *_, **__):
        raise NotImplementedError

    pair = unpair = stop_notify = _unsupported
    read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = _unsupported


def _long(uuid):
    digits = bytes(reversed(uuid.uuid_128_bytes)).hex()
    return "-".join(digits[a:b] for a, b in itertools.pairwise((0, 8, 12, 16, 20, 32)))
