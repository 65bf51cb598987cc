"""One Bluetooth connection to a bracelet: the proof of the key, and then its messages."""

import asyncio
import hmac
import re
import secrets
import time
from collections.abc import Coroutine, Mapping
from typing import Any

from bleak import BleakClient

from wristlab.links.relay import Relay
from wristlab.mqtt.address import BrokerAddress
from wristlab.protocol.wire import split_topic
from wristlink import framing, nearby
from wristlink.signing import Signer

_PROOF_S = 5.0
_HELLO_S = 1.0
_SILENCE_S = 15.0
_WRITE_S = 10.0
_ANSWER_S = 1.4  # a command is repeated a little later
_MOST_WAITING = 50
_REQUEST = re.compile(rb'"request":"(\w+)"')

Message = tuple[str, bytes, bool]


class UnprovenError(Exception):
    """The peripheral did not show that it has one of the keys."""


class Line:
    """Its coroutines raise OSError or one of bleak's errors when the connection is lost."""

    _client: BleakClient

    def __init__(self, address: BrokerAddress) -> None:
        self._address, self._decoder = address, framing.Decoder()
        self._incoming: asyncio.Queue[Message | None] = asyncio.Queue()
        self._outgoing: asyncio.Queue[tuple[bytes, bytes]] = asyncio.Queue()
        self._repeatable_at: dict[bytes, float] = {}
        self._pieces, self._has_new_pieces = 0, asyncio.Event()
        self._has_ended = asyncio.Event()

    def end(self) -> None:
        self._incoming.put_nowait(None)
        self._has_ended.set()

    async def unless_gone(self, work: Coroutine[Any, Any, object], timeout_s: float) -> None:
        """A request to a bracelet that has just switched off can wait half a minute to fail."""
        task, gone = asyncio.create_task(work), asyncio.create_task(self._has_ended.wait())
        try:
            await asyncio.wait((task, gone), timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise ConnectionError("the bracelet has gone")
            task.result()
        finally:
            task.cancel()
            gone.cancel()

    async def prove(self, client: BleakClient, keys: Mapping[str, bytes]) -> str:
        """Returns the bracelet's id."""
        self._client = client
        if not all(map(client.services.get_characteristic, (nearby.TO_HOST, nearby.TO_BRACELET))):
            raise UnprovenError
        await self.unless_gone(
            client.start_notify(nearby.TO_HOST, lambda _, piece: self._on_piece(bytes(piece))),
            _PROOF_S,
        )
        challenge = secrets.token_bytes(nearby.RANDOM_BYTES)
        await self._write(framing.encode(nearby.CHALLENGE, challenge))
        topic, payload, _ = await self._next(_PROOF_S)
        randoms, proof = challenge + payload[: nearby.RANDOM_BYTES], payload[nearby.RANDOM_BYTES :]
        for device, key in keys.items():
            expected = nearby.signature(Signer(key), nearby.PROOF, randoms)
            if topic == nearby.PROOF and hmac.compare_digest(proof, expected):
                answer = nearby.signature(Signer(key), nearby.ANSWER, randoms)
                await self._write(framing.encode(nearby.ANSWER, answer))
                return device
        raise UnprovenError

    async def relay(self, device: str) -> None:
        """Returns when the bracelet says that it goes offline."""
        loop = asyncio.get_running_loop()
        relay = Relay(
            self._address,
            lambda topic, payload: loop.call_soon_threadsafe(self._queue, topic, payload),
            lambda _: None,
        )
        relay.greet_anew()
        jobs = (self._listen(relay, device), self._speak(), self._greet(relay), self._confirm())
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await asyncio.to_thread(relay.hang_up)

    def _on_piece(self, piece: bytes) -> None:
        self._pieces += 1
        self._has_new_pieces.set()
        for message in self._decoder.feed(piece):
            self._incoming.put_nowait(message)

    async def _next(self, timeout_s: float) -> Message:
        message = await asyncio.wait_for(self._incoming.get(), timeout_s)
        if message is None:
            raise ConnectionError("the bracelet has gone")
        return message

    async def _listen(self, relay: Relay, device: str) -> None:
        while not relay.has_said_goodbye:
            message = await self._next(_SILENCE_S)
            if split_topic(message[0])[0] == device:
                await asyncio.to_thread(relay.from_board, *message)

    async def _greet(self, relay: Relay) -> None:
        while True:
            await asyncio.sleep(_HELLO_S)
            if self._outgoing.empty():
                relay.greet()

    async def _confirm(self) -> None:
        receipts = self._client.services.get_characteristic(nearby.RECEIPTS)
        while True:
            await self._has_new_pieces.wait()
            self._has_new_pieces.clear()
            if receipts:
                await self._client.write_gatt_char(receipts, bytes([self._pieces % 256]), False)

    def _queue(self, topic: str, payload: bytes) -> None:
        """On a slow link, the repeats of a long command would pile up behind it."""
        now, found = time.monotonic(), _REQUEST.search(payload)
        self._repeatable_at = {key: at for key, at in self._repeatable_at.items() if at > now}
        request = found[1] if found else b""
        if request in self._repeatable_at or self._outgoing.qsize() >= _MOST_WAITING:
            return
        if request:
            self._repeatable_at[request] = float("inf")
        self._outgoing.put_nowait((framing.encode(topic, payload), request))

    async def _speak(self) -> None:
        while True:
            line, request = await self._outgoing.get()
            await self._write(line)
            if request:
                self._repeatable_at[request] = time.monotonic() + _ANSWER_S

    async def _write(self, line: bytes) -> None:
        target = self._client.services.get_characteristic(nearby.TO_BRACELET)
        while line and target:
            size = min(target.max_write_without_response_size, nearby.LARGEST_PIECE_BYTES)
            async with asyncio.timeout(_WRITE_S):
                await self._client.write_gatt_char(target, line[:size], response=True)
            line = line[size:]
