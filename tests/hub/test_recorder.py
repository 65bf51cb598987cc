"""The recorder with bad input and a failing database."""

import contextlib
import random
import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.lab import Lab
from rig.network import eventually
from wristlab.hub.capturing import start_capture
from wristlab.hub.fleet import Fleet
from wristlab.hub.recorder import Recorder, in_share
from wristlab.store import Workspace
from wristlab.store.captures import read_notes
from wristlab.store.decoding import read_header
from wristlink import packets


def captured_packets(lab, bracelet, seconds=2):
    seen = []
    with lab.fleet.listening(bracelet.id, "samples", lambda _, packet: seen.append(packet)):
        info = start_capture(lab.fleet, bracelet.id, label="a", seconds=seconds).wait()
        eventually(lambda: any(packet[2] & packets.LAST for packet in seen))
    return info, [packet for packet in seen if read_header(packet).capture]


@pytest.fixture(scope="module")
def real_packets(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        info, stream = captured_packets(lab, lab.virtual())
        return stream, lab.workspace.load(info.id).values


def store(workspace, stream):
    for packet in stream:
        with contextlib.suppress(ValueError):
            header = read_header(packet)
            if header.kind == packets.NOTE:
                read_notes(packet)
            with workspace.database.transaction():
                workspace.captures.store("wrist", [(header, packet)])


def test_duplicates_and_disorder_change_nothing(real_packets, tmp_path):
    stream, values = real_packets
    shuffled = random.Random(0).sample(stream[:-1] * 2, 2 * len(stream) - 2)
    with Workspace(tmp_path) as workspace:
        store(workspace, [*shuffled, stream[-1], *stream])
        (info,) = workspace.recordings()
        np.testing.assert_array_equal(workspace.load(info.id).values, values)


@given(st.data())
def test_mangled_packets_never_break_the_workspace(real_packets, tmp_path_factory, data):
    stream = [bytearray(packet) for packet in real_packets[0]]
    for _ in range(data.draw(st.integers(1, 12))):
        packet = data.draw(st.sampled_from(stream))
        packet[data.draw(st.integers(0, 60) | st.integers(0, 1000)) % len(packet)] = data.draw(
            st.integers(0, 255)
        )
    with Workspace(tmp_path_factory.mktemp("mangled")) as workspace:
        store(workspace, map(bytes, stream))
        for info in workspace.recordings():
            assert 0 <= info.samples <= 300 and info.lost_samples >= 0
            assert workspace.load(info.id, 0, 5).values.shape[1] == len(info.channels)


def test_one_bracelet_sending_rubbish_harms_no_other(lab, caplog):
    bracelet, noise = lab.virtual(), random.Random(0)
    lab.workspace.devices.pair("broken")
    capture = start_capture(lab.fleet, bracelet.id, seconds=5)
    for device in ("broken", "stranger"):
        for size in range(0, 3000, 7):
            lab.fleet.connection.publish(
                f"wristlab/{device}/samples", b"\1\2" + noise.randbytes(size)
            )
        for status in (b"[]", b'{"boot": "x", "online": true}', b"\xff", b"[" * 5000):
            lab.fleet.connection.publish(f"wristlab/{device}/status", status)
    assert (capture.wait().samples, len(lab.workspace.recordings())) == (600, 1)
    eventually(
        lambda: "broken sent" in caplog.text and "'stranger', which is not paired" in caplog.text
    )
    assert len(caplog.records) == 2
    assert [entry["id"] for entry in lab.fleet.overview() if entry["online"]] == ["wrist"]


@pytest.mark.parametrize(
    ("fault", "message"), [("locked", "holds it locked"), ("full", "disk is full")]
)
def test_a_locked_or_full_database_is_reported_and_loses_nothing(
    tmp_path, monkeypatch, caplog, fault, message
):
    monkeypatch.setattr("wristlab.store.database.BUSY_TIMEOUT_S", 0.2)
    with (
        Lab(tmp_path) as lab,
        contextlib.closing(sqlite3.connect(lab.workspace.database.path)) as other,
    ):
        capture = start_capture(lab.fleet, lab.virtual().id, seconds=20)
        database = lab.recorder._workspace.database
        if fault == "locked":
            other.execute("BEGIN IMMEDIATE")
        else:
            database.query("PRAGMA max_page_count = 1")
        eventually(lambda: message in caplog.text)
        other.rollback()
        database.query("PRAGMA max_page_count = 1000000")
        info = capture.wait()
        assert (info.samples, info.lost_samples) == (2400, 0)


def test_recorders_share_the_bracelets_and_a_capture_needs_none(tmp_path):
    with Lab(tmp_path, records=False) as lab:
        names = ["a", "d"]
        assert [in_share(name, (1, 2)) for name in names] == [False, True]
        bracelets = [lab.virtual(device=name) for name in names]
        second = lab.enter_context(
            Recorder(lab.workspace.folder, lab.address, lambda d: in_share(d, (2, 2)))
        )
        assert start_capture(lab.fleet, bracelets[1].id, seconds=1).wait().samples == 120
        assert second.packets_committed == 0
        assert start_capture(lab.fleet, bracelets[0].id, seconds=1).wait().samples == 120
        assert second.packets_committed > 0


def test_a_workspace_with_many_bracelets_still_connects(lab):
    with lab.workspace.database.transaction():
        for number in range(800):
            lab.workspace.devices.pair(f"bracelet-{number:06d}")
    with Fleet(lab.workspace, lab.address) as fleet:
        assert len(fleet.overview()) == 800
