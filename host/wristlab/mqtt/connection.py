"""A connection to the broker that fails clearly at first, and afterwards mends itself."""

import secrets
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from wristlab.errors import BrokerError, log
from wristlab.mqtt.address import BrokerAddress
from wristlab.mqtt.buffered_client import BufferedClient

_TIMEOUT_S = 6
_KEEPALIVE_S = 15
_TOPICS_PER_REQUEST = 100  # the embedded broker hangs up on a large packet


class Connection:
    """`on_message(topic, payload, is_retained)` and `on_connect()` run on the network thread."""

    def __init__(
        self,
        address: BrokerAddress,
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes, bool], object],
        *,
        on_connect: Callable[[], object] | None = None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.address = address
        self._subscriptions, self._on_message, self._on_connect = (
            list(subscriptions),
            on_message,
            on_connect,
        )
        self._answered = threading.Event()
        self._refusal = ""
        self._last_request: int | None = None
        client = self._client = BufferedClient(
            CallbackAPIVersion.VERSION2, f"wristlab-host-{secrets.token_hex(4)}"
        )
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_disconnect, client.on_message = self._disconnected, self._received
        client.on_socket_open = _send_without_delay
        client.reconnect_delay_set(1, 2)
        if address.user:
            client.username_pw_set(address.user, address.password)
        if will:
            client.will_set(*will, retain=True)

    def open(self) -> Self:
        address = self.address
        try:
            if address.tls:
                self._client.tls_set_context(ssl.create_default_context(cafile=address.ca_file))
            self._client.connect(address.host, address.port, _KEEPALIVE_S)
        except (ssl.SSLError, FileNotFoundError) as error:
            raise BrokerError(
                f"TLS with the broker at {address} failed: {error}. Set WRISTLAB_CA to the file "
                "of the CA that signed its certificate."
            ) from None
        except OSError as error:
            raise BrokerError(
                f"No broker answers at {address} ({error.strerror or error}). Start one with "
                "'wristlab serve', or name another with --broker."
            ) from None
        self._client.loop_start()
        if not self._answered.wait(_TIMEOUT_S) or self._refusal:
            reason = self._refusal or "no answer"  # closing would make it "it hung up"
            self.close()
            raise BrokerError(
                f"The broker at {address} did not accept the connection ({reason}). "
                "Check that it speaks MQTT, and give any login as mqtt://USER:PASSWORD@HOST:PORT."
            )
        return self

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected()

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> None:
        self._client.publish(topic, payload, retain=retain)

    def subscribe(self, topic: str) -> None:
        if topic not in self._subscriptions:
            self._subscriptions.append(topic)
            self._client.subscribe(topic)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(
        self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
        elif self._subscriptions:
            wanted = [(topic, 0) for topic in self._subscriptions]
            for start in range(0, len(wanted), _TOPICS_PER_REQUEST):
                _, self._last_request = client.subscribe(
                    wanted[start : start + _TOPICS_PER_REQUEST]
                )
        if reason.is_failure or not self._subscriptions:
            self._answered.set()
        if self._on_connect and not reason.is_failure:
            self._on_connect()

    def _subscribed(self, _client: Client, _data: Any, request: int, reasons: Any, _: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._refusal = "it refused a subscription; this login must read wristlab/#"
            if self._answered.is_set():
                log.warning("The broker at %s: %s.", self.address, self._refusal)
        if request == self._last_request:
            self._answered.set()

    def _disconnected(self, *_: Any) -> None:
        if not self._answered.is_set():  # how the embedded broker refuses a password
            self._refusal = "it hung up"
            self._answered.set()

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            self._on_message(message.topic, bytes(message.payload), message.retain)
        except Exception:  # paho would end its thread, and every other bracelet would go unheard
            log.exception("A message on %r could not be handled.", message.topic)


def _send_without_delay(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
