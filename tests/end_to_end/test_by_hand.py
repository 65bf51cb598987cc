"""The demo, and the same steps as separate commands in separate terminals."""

import socket

import pytest

from reference import needs_program
from rig.network import eventually, running_broker
from rig.terminal import Terminal, press_ctrl_c
from wristlab.mqtt.broker import free_port, is_free
from wristlab.store import Workspace


@pytest.fixture
def terminal(tmp_path):
    with Terminal(tmp_path) as terminal:
        yield terminal


@pytest.mark.slow
def test_the_demo_passes_its_own_checks(terminal):
    story = terminal.run("demo", "--check")
    assert story.count("\nok ") == 4 and "FAILED" not in story and "upright row" in story
    assert not list(terminal.folder.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broker", "chip"),
    [
        ("embedded", "ISM6HG256X"),
        pytest.param("mosquitto", "IIS2ICLX", marks=needs_program("mosquitto")),
    ],
)
def test_record_train_push_and_recognise(terminal, broker, chip):
    port = free_port()
    if broker == "mosquitto":
        terminal.environment["WRISTLAB_BROKER"] = str(
            terminal.enter_context(running_broker(broker, terminal.folder)).address
        )
    server = terminal.start("serve", "--broker-port", port, "--port", free_port())
    bracelet = terminal.start("emulate", "--speed", 40, "--chip", chip)
    assert [(d["id"], d["online"]) for d in terminal.json("devices")] == [("virtual-1", True)]
    assert "PROBLEM" not in terminal.run("doctor", "virtual-1")
    for wearer in ("ana", "bo"):
        for label in ("pendulum", "abduction"):
            terminal.run(
                "capture", "virtual-1", "--label", label, "--wearer", wearer, "--seconds", 24
            )
    rate_hz = 120 if chip == "ISM6HG256X" else 104.1667
    assert {
        (r["samples"], r["rate_hz"], r["lost_samples"]) for r in terminal.json("recordings")
    } == {(round(24 * rate_hz), rate_hz, 0)}

    assert terminal.json("train", "-o", "good", "--chip", chip, "--window", 2)["accuracy"] > 0.8
    assert "runs good (version 1)" in terminal.run("push", "virtual-1", "good")
    # The person who acted for ana does both movements between 301 and 347 s of the repertoire.
    assert terminal.json("verify", "virtual-1", "--seconds", 350)["results_seen"] >= 2
    if broker == "embedded":
        poor = ["--window", 0.1, "--features", "peak_detector:gyro_x", "--no-augment"]
        assert "the deployed good scored" in terminal.run("train", "-o", "poor", *poor)
        assert "Pass --yes" in terminal.error("push", "virtual-1", "poor")
        terminal.run("push", "virtual-1", "poor", "--yes")
        assert terminal.json("rollback", "virtual-1") == {"version": 1, "name": "good"}
        terminal.run("export", 1, "-o", "first.csv")
        assert (
            terminal.run("predict", "good", "first.csv", "--whole")
            == "file,start_s,end_s,label\nfirst.csv,0.000,24.000,pendulum\n"
        )

    open_ended = terminal.start("capture", "virtual-1")
    assert [press_ctrl_c(process) for process in (open_ended, bracelet, server)] == [0, 0, 0]
    assert is_free(port)
    last = terminal.json("recordings")[-1]
    assert (last["id"], last["state"], last["lost_samples"]) == (6, "complete", 0)
    with Workspace(terminal.folder / "wristlab-data") as workspace:
        assert {"pendulum", "abduction"} <= {
            event.label for event in workspace.devices.events("virtual-1")
        }


@pytest.mark.slow
def test_mistakes_get_clear_messages(terminal):
    assert "no workspace in wristlab-data" in terminal.error("devices")
    assert "No broker answers at mqtt://127.0.0.1" in terminal.error(
        "devices", "--broker", f"mqtt://127.0.0.1:{free_port()}"
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in terminal.error(
            "serve", "--broker-port", port, "--port", free_port()
        )
        assert f"Port {port} is in use" in terminal.error(
            "serve", "--broker-port", free_port(), "--port", port
        )
    port = free_port()
    server = terminal.start("serve", "--broker-port", port, "--port", free_port())
    assert "already running" in terminal.error("serve", "--port", free_port())
    assert "No bracelet 'nobody' is paired" in terminal.error("capture", "nobody")
    (terminal.folder / "bad.ucf").write_text("Ac 10 00\nAc 1", encoding="utf-8")
    assert "bad.ucf, line 2" in terminal.error("push", "nobody", "bad.ucf")
    assert "no recordings yet" in terminal.error("train", "-o", "model")
    assert not (terminal.folder / "model").exists()
    server.kill()
    eventually(lambda: is_free(port))
