"""Starting the embedded broker, and the first connection to a broker."""

import socket

import pytest

from rig.network import running_broker
from wristlab.errors import BrokerError
from wristlab.mqtt import broker, connection
from wristlab.mqtt.address import BrokerAddress
from wristlab.mqtt.broker import LOOPBACK, free_port, is_free
from wristlab.mqtt.connection import Connection

# What iotcore does before it serves, on a machine so busy that a caller gets in between.
STALLED_TRIAL_OF_THE_PORT = """
import pathlib, select, socket, sys, tomllib
settings = tomllib.loads(pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"))
host, port = settings["v4"]["1"]["listen"].split(":")
with socket.create_server((host, int(port))) as trial:
    select.select([trial], [], [], 30)
"""


def connect(address):
    return Connection(address, ["wristlab/#"], print)


def test_the_brokers_trial_of_its_port_is_not_taken_for_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(broker, "_CHILD", STALLED_TRIAL_OF_THE_PORT + broker._CHILD)
    with running_broker("embedded", tmp_path) as started, connect(started.address) as opened:
        assert opened.is_connected


def test_a_free_port_is_not_handed_out_again_before_its_server_starts():
    ports = [free_port() for _ in range(400)]
    assert len(set(ports)) == len(ports)
    assert all(map(is_free, ports))


def test_a_silent_server_is_not_said_to_have_hung_up(monkeypatch):
    monkeypatch.setattr(connection, "_TIMEOUT_S", 0.1)
    with (
        socket.create_server((LOOPBACK, 0)) as silent,
        pytest.raises(BrokerError, match=r"\(no answer\)"),
    ):
        connect(BrokerAddress(LOOPBACK, silent.getsockname()[1])).open()
