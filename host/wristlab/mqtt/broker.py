"""The embedded broker: iotcore in a child process that ends when its parent does."""

import importlib.util
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

from wristlab.errors import BrokerError
from wristlab.files import write_text

LOOPBACK, EVERY_INTERFACE = "127.0.0.1", "0.0.0.0"
_START_TIMEOUT_S = 20
# iotcore's own launcher shares the terminal's Ctrl-C, and would stop before the recorder has.
_CHILD = """
import logging, os, sys, threading, iotcore
logging.disable()
threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()
iotcore.IotCoreBroker(config_path=sys.argv[1]).run_forever()
"""
# By default it keeps everything that it has delivered in memory.
_CONFIGURATION = """
id = 0
[router]
max_connections = 2000
max_outgoing_packet_count = 200
max_segment_size = 262144
max_segment_count = 4
"""
# Each listener speaks one version of MQTT.
_LISTENER = """
[{table}]
name = "wristlab-{table}"
listen = "{host}:{port}"
next_connection_delay_ms = 1
[{table}.connections]
connection_timeout_ms = 10000
max_payload_size = 204800
max_inflight_count = 100
dynamic_filters = true
"""


def is_free(port: int, host: str = LOOPBACK) -> bool:
    try:
        socket.create_server((host, port)).close()
    except (OSError, OverflowError):
        return False
    return True


def free_port() -> int:
    """A port that a server can take, and that the system gives nobody else meanwhile."""
    with socket.create_server((LOOPBACK, 0)) as server:
        port = int(server.getsockname()[1])
        # The side that closes first stays in TIME_WAIT, which keeps its port out of the draw.
        with socket.create_connection((LOOPBACK, port)):
            server.accept()[0].close()
    return port


def is_listening(port: int) -> bool:
    """Whether a broker takes a connection, which shows when it answers our hanging up.

    To get connected is not enough: iotcore first opens its port on trial, and closes it again.
    """
    try:
        with socket.create_connection((LOOPBACK, port), timeout=1) as probe:
            probe.shutdown(socket.SHUT_WR)
            probe.recv(1)
    except OSError:
        return False
    return True


class EmbeddedBroker:
    def __init__(
        self,
        folder: Path,
        port: int,
        *,
        host: str = LOOPBACK,
        credentials: tuple[str, str] | None = None,
        certificate_and_key: tuple[Path, Path] | None = None,
        mqtt5_port: int | None = None,
    ) -> None:
        self.host, self.port, self.mqtt5_port = host, port, mqtt5_port
        self._path = folder / "broker.toml"
        text = _CONFIGURATION
        for table, number in {"v4.1": port, "v5.1": mqtt5_port}.items():
            if not number:
                continue
            text += _LISTENER.format(table=table, host=host, port=number)
            if credentials:
                user, password = map(json.dumps, credentials)
                text += f"[{table}.connections.auth]\n{user} = {password}\n"
            if certificate_and_key:
                certificate, key = (
                    json.dumps(str(path.resolve()), ensure_ascii=False)
                    for path in certificate_and_key
                )
                text += f"[{table}.tls]\ncertpath = {certificate}\nkeypath = {key}\n"
        write_text(self._path, text, private=True)
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        self.stop()
        if importlib.util.find_spec("iotcore") is None:
            raise BrokerError(
                "The embedded broker, iotcore, is not installed, and some platforms have none. "
                f"Run mosquitto, and give --broker mqtt://{LOOPBACK}:1883."
            )
        if not is_free(self.port, self.host):
            raise BrokerError(
                f"Port {self.port} is in use. Choose another with --broker-port, or use the broker "
                f"that is there with --broker mqtt://{LOOPBACK}:{self.port}."
            )
        if self.mqtt5_port and (
            self.mqtt5_port == self.port or not is_free(self.mqtt5_port, self.host)
        ):
            raise BrokerError(
                f"Port {self.mqtt5_port} is in use. Choose another with --mqtt5-port."
            )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, str(self._path)],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not all(map(is_listening, filter(None, (self.port, self.mqtt5_port)))):
            if not self.is_running or time.monotonic() > deadline:
                self.stop()
                raise BrokerError(f"The embedded broker did not start on port {self.port}.")
            time.sleep(0.02)

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None
