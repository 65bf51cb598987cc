import json
import time
from dataclasses import replace

import numpy as np
import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from programs import tilt_program
from reference import needs_program
from rig.lab import TILTED, Lab, use_released_firmware
from rig.network import eventually
from wristlab import __version__, mlc
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.packaging import package_script
from wristlab.emulator import Motion
from wristlab.hub.deploying import push
from wristlab.hub.server import Hub
from wristlab.mqtt.broker import free_port
from wristlab.mqtt.connection import Connection
from wristlab.recording import SIX_AXES
from wristlab.store import Workspace
from wristlab.workflows.pushing import package_nothing, send
from wristlab.workflows.tidying import unpair
from wristlab.workflows.virtual import virtual_bracelet

DEVICE = "homeassistant/device/wristlab_wrist/config"


@needs_program("mosquitto")
def test_an_outside_client_sees_discovery_and_state_and_again_after_a_restart(tmp_path):
    seen = {}
    with Lab(tmp_path, "mosquitto", records=False) as lab:
        outside = lab.enter_context(
            Connection(lab.address, ["#"], lambda t, payload, _: seen.update({t: payload}))
        )
        with Hub(lab.workspace, lab.address, home_assistant=True):
            bracelet = lab.virtual(speed=2)
            bracelet.emulator.play(TILTED)
            lab.push(bracelet)
            outside.publish("wristlab/wrist/recognised", '{"source": "gesture", "label": "circle"}')
            for _ in range(2):
                eventually(
                    lambda: (
                        b"tilted" in seen.get("wristlab/wrist/state", b"")
                        and b"circle" in seen["wristlab/wrist/state"]
                    )
                )
                eventually(lambda: seen.get("wristlab/wrist/availability") == b"online")
                configs = [
                    json.loads(seen[t]) for t in list(seen) if t.startswith("homeassistant/sensor/")
                ]
                assert len({config["unique_id"] for config in configs}) == 4
                for config in configs:
                    field = config["value_template"].strip("{} ").removeprefix("value_json.")
                    assert field in json.loads(seen[config["state_topic"]])
                    assert [seen[item["topic"]] for item in config["availability"]] == [
                        b"online"
                    ] * 2
                seen.clear()
                outside.publish("homeassistant/status", "online")
            bracelet.__exit__()
            eventually(lambda: seen.get("wristlab/wrist/availability") == b"offline")
        eventually(lambda: seen.get("wristlab-hub/availability") == b"offline")


class Outsider:
    """What another client hears. `retained` holds the last payload of each topic."""

    def __init__(self, lab, address=None):
        self.heard, self.retained = [], {}
        self.connection = lab.enter_context(
            Connection(address or lab.address, ["#"], self._receive)
        )

    def _receive(self, topic, payload, _):
        self.heard.append((topic, payload))
        self.retained[topic] = payload

    def on(self, leaf):
        topic = f"wristlab/wrist/{leaf}"
        return [json.loads(payload) for name, payload in list(self.heard) if name == topic]

    def state(self):
        return [{}, *self.on("state")][-1]

    def components(self):
        return json.loads(self.retained.get(DEVICE) or '{"components": {}}')["components"]

    def gesture(self, label):
        message = {"source": "gesture", "label": label, "wearer": "ana", "verified": None}
        self.connection.publish("wristlab/wrist/recognised", json.dumps(message))


def served(lab, **options):
    return Hub(lab.workspace, lab.address, home_assistant=True, **options)


@pytest.fixture(params=["embedded", pytest.param("mosquitto", marks=needs_program("mosquitto"))])
def bare(request, tmp_path):
    with Lab(tmp_path, request.param, records=False) as lab:
        yield lab


def test_every_gesture_is_one_trigger_and_no_restart_is(bare):
    outsider, markup = Outsider(bare), "{{ 7 * 7 }}"
    bare.workspace.devices.pair("wrist")
    with served(bare):
        for label in [markup] * 10 + ["none"] + ["circle"] * 20:
            outsider.gesture(label)
        eventually(lambda: len(outsider.on("triggers/gesture")) == 30)
        eventually(lambda: outsider.state().get("gestures") == 30)
    triggers, parts = outsider.on("triggers/gesture"), outsider.components()
    assert [t["event_type"] for t in triggers] == [markup] * 10 + ["circle"] * 20
    assert abs(triggers[0]["time"] - time.time()) < 30 and "verified" not in triggers[0]
    assert parts["gesture_event"]["event_types"] == [markup, "circle"]
    assert parts[f"gesture_{triggers[0]['key']}"]["payload"] == triggers[0]["key"] != markup
    topics = [topic for topic, payload in outsider.heard if b"circle" in payload]
    assert topics.index(DEVICE) < topics.index("wristlab/wrist/triggers/gesture")

    latecomer = Outsider(bare)
    with served(bare):
        eventually(lambda: len(latecomer.on("state")) > 1)
        assert latecomer.on("state")[-1]["gesture"] == "circle"
    assert not latecomer.on("triggers/gesture") and not latecomer.on("timeline")


def test_entities_follow_the_configuration_and_go_with_the_pairing(bare):
    outsider = Outsider(bare)
    with served(bare):
        bracelet = bare.virtual(speed=2)
        program = tilt_program()
        bare.push(bracelet, mlc.compile_program(replace(program, trees=program.trees * 2)))
        eventually(lambda: "mlc2" in outsider.components())
        assert set(outsider.components()["activity_event"]["event_types"]) == {"level", "tilted"}
        assert json.loads(outsider.retained[DEVICE])["device"]["sw_version"] == __version__
        eventually(lambda: outsider.state().get("mlc2") in ("level", "tilted"))
        send(bare.fleet, bracelet.id, package_nothing(bare.fleet, bracelet.id))
        eventually(lambda: any(b'"mlc2": {"platform": "sensor"}' in p for _, p in outsider.heard))
        eventually(lambda: outsider.on("state")[-1]["activity"] is None)
        bracelet.stop()
        unpair(bare.workspace, "wrist", bare.fleet)
        ours = [topic for topic in outsider.retained if "wrist/" in topic.partition("/")[2]]
        kept = [topic for topic in ours if topic.endswith(("config", "state", "ility", "status"))]
        kept.remove("wristlab/wrist/config")
        assert len(kept) == 8
        eventually(lambda: not any(outsider.retained[topic] for topic in kept))


def test_two_workspaces_and_two_servers_on_one_broker(bare, caplog):
    outsider = Outsider(bare)
    other = bare.enter_context(Workspace(bare.folder / "other"))
    bare.workspace.devices.pair("wrist")
    with served(bare):
        eventually(outsider.components)
        own = json.loads(outsider.retained[DEVICE])["availability"][0]["topic"]
        with served(bare):
            outsider.gesture("circle")
            eventually(lambda: outsider.on("triggers/gesture"))
        other.devices.pair("wrist")
        with Hub(other, bare.address, home_assistant=True):
            eventually(lambda: "announced a bracelet named wrist" in caplog.text)
        eventually(lambda: ("wristlab-hub/availability", b"offline") in outsider.heard)
        eventually(lambda: outsider.retained["wristlab-hub/availability"] == b"online")
        assert outsider.retained[own] == b"online" and "already running" in caplog.text
    assert len(outsider.on("triggers/gesture")) == 1


@pytest.mark.parametrize("is_released", [False, pytest.param(True, marks=pytest.mark.slow)])
@needs_program("micropython")
def test_every_event_of_a_sleeper_arrives_once_with_its_time(lab, is_released):
    outsider = Outsider(lab)
    board = lab.board(
        heap="160K", speed=5, prepare=lambda b: is_released and use_released_firmware(b, lab.folder)
    )
    rate_hz = 0.2 if is_released else 1  # frequent events kept the first release awake
    board.emulator.play(Motion(rate_hz, loop=True, accel=[(1, 0, 0), (0, 0, 1)]))
    all_day = AllDay(events_only=True, check_in_s=20)
    push(
        lab.fleet,
        board.id,
        package_script(mlc.compile_program(tilt_program()), "t", all_day=all_day),
    )
    eventually(lambda: len(lab.events(board, "check-in")) >= 3, 90)
    board.power_off()
    stored = [event.details["sensor_ms"] for event in lab.events(board)]
    assert len(stored) > 6

    def heard(leaf):
        return [m for m in outsider.on(leaf) if m["source"] == "mlc"]

    eventually(lambda: min(len(heard("timeline")), len(heard("events"))) >= len(stored))
    assert [m["sensor_ms"] for m in heard("timeline")][: len(stored)] == stored
    on_events = [m["sensor_ms"] for m in heard("events")]
    assert sorted(on_events)[: len(stored)] == stored and (
        is_released or on_events == sorted(on_events)
    )
    late = [m for m in heard("events") if m.get("late")]
    assert len(late) > 2 and all(
        m["time_ms"] == pytest.approx(1000 * m["time"], abs=1) for m in late
    )


def test_an_event_that_was_heard_at_once_or_sent_again_does_not_double(lab):
    outsider, bracelet = Outsider(lab), lab.virtual(speed=2)
    lab.push(bracelet)
    eventually(lambda: len(lab.events(bracelet)) > 3)
    bracelet.stop()
    for topic, payload in list(outsider.heard):
        if topic.endswith("/samples"):
            outsider.connection.publish(topic, payload)
    acks = sum(topic.endswith("/ack") for topic, _ in outsider.heard)
    eventually(lambda: sum(topic.endswith("/ack") for topic, _ in outsider.heard) > acks)
    count = len(lab.events(bracelet))
    eventually(lambda: len(outsider.on("timeline")) == count)
    assert len({m["sensor_ms"] for m in outsider.on("events")}) == len(outsider.on("events"))
    assert not any("sent" in event.details for event in lab.events(bracelet))


def test_flat_samples_reach_a_client_of_mqtt_5(lab):
    port, samples = free_port(), []
    other = lab.enter_context(Workspace(lab.folder / "other"))
    hub = lab.enter_context(
        Hub(other, broker_port=free_port(), mqtt5_port=port, json_samples_hz=20)
    )
    client = Client(CallbackAPIVersion.VERSION2, "outsider", protocol=MQTTv5)
    client.on_connect = lambda *_: client.subscribe("wristlab/+/live")
    client.on_message = lambda _, __, message: samples.append(json.loads(message.payload))
    client.connect("127.0.0.1", hub.mqtt5_address.port)
    client.loop_start()
    lab.callback(client.loop_stop)
    lab.callback(client.disconnect)
    lab.enter_context(virtual_bracelet(hub.fleet))
    eventually(lambda: len(samples) > 30)
    assert samples[0].keys() == {"format", "device", "time", "time_ms", *SIX_AXES}
    steps_ms = np.diff([sample["time_ms"] for sample in samples[:30]])
    assert np.median(steps_ms) == 50 and steps_ms.min() > 0 and hub.mqtt5_address.port == port
