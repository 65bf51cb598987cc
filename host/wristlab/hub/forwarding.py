"""Puts on `timeline` what is never stored: a host model's results, and exported features."""

import time
from typing import Self

from wristlab.hub.fleet import Fleet
from wristlab.mqtt.connection import Connection
from wristlab.protocol.wire import TIMELINE, parse_message, split_topic, timeline_entry
from wristlink import topics


class Forwarder:
    def __init__(self, fleet: Fleet) -> None:
        self._devices = fleet.workspace.devices
        wanted = [topics.topic("+", leaf) for leaf in (topics.RECOGNISED, topics.EVENTS)]
        self._connection = Connection(fleet.address, wanted, self._receive)

    def __enter__(self) -> Self:
        self._connection.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def _receive(self, topic: str, payload: bytes, is_retained: bool) -> None:
        (device, leaf), message = split_topic(topic), parse_message(payload)
        if is_retained or not message or not {"source", "label"} <= message.keys():
            return
        is_unstored = leaf == topics.RECOGNISED or message["source"] == "feature"
        if is_unstored and device in self._devices.ids():
            now, said = time.time(), message.get("time")
            moment = said if isinstance(said, float) and 0 < said < now else now
            text = timeline_entry(device, message, moment)
            self._connection.publish(topics.topic(device, TIMELINE), text)
