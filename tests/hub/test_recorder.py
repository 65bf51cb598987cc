"""The recorder with bad input and a failing database."""

import contextlib
import json
import random
import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.lab import Lab
from rig.network import eventually
from wristlab.chips.codes import TAG_TIMESTAMP
from wristlab.errors import DeviceError
from wristlab.hub.capturing import start_capture
from wristlab.hub.doctor import examine
from wristlab.hub.fleet import Fleet
from wristlab.hub.recorder import Recorder, in_share
from wristlab.mqtt.address import remember
from wristlab.protocol.decoding import StreamDecoder, read_header
from wristlab.protocol.notes import read_notes
from wristlab.store import Workspace
from wristlab.store.captures import Captures
from wristlab.workflows.exporting import export
from wristlab.workflows.importing import import_files
from wristlink import packets, topics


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
        try:
            header = read_header(packet)
            if header.kind == packets.NOTE:
                read_notes(packet)
        except ValueError:
            continue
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
        # Under another boot, so that no mangled packet can have taken their place.
        store(workspace, [packet[:3] + bytes(4) + packet[7:] for packet in real_packets[0]])
        unharmed, _ = workspace.find_capture("wrist", 0, read_header(real_packets[0][0]).capture)
        np.testing.assert_array_equal(workspace.load(unharmed).values, real_packets[1])
        is_any_intact = any(a == b for a, b in zip(stream, real_packets[0], strict=True))
        assert len(workspace.recordings()) >= (2 if is_any_intact else 1)
        for info in (workspace.info(listed.id) for listed in workspace.recordings()):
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
    assert [name for name, status in lab.fleet.overview().items() if status.online] == ["wrist"]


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


def note_packet(notes, sequence, capture=1, boot=1):
    header = bytearray(packets.HEADER_BYTES)
    packets.write_identity(header, packets.NOTE, 0, boot, sequence, capture, 0)
    return bytes(header) + json.dumps(notes).encode()


def with_notes(packet, change):
    return (
        packet[: packets.HEADER_BYTES]
        + json.dumps(change(json.loads(packet[packets.HEADER_BYTES :])[0])).encode()
    )


def test_a_damaged_timestamp_moves_no_sample(real_packets, tmp_path):
    stream, values = [bytearray(packet) for packet in real_packets[0]], real_packets[1]
    stamps = [
        (packet, start)
        for packet in stream[1:-1]
        for start in range(packets.HEADER_BYTES, len(packet), 7)
        if packet[start] >> 3 == TAG_TIMESTAMP
    ]
    packet, start = stamps[len(stamps) // 2]
    packet[start + 4] ^= 0x80
    with Workspace(tmp_path) as workspace:
        store(workspace, map(bytes, stream))
        assert workspace.info(1).lost_samples == 0
        np.testing.assert_array_equal(workspace.load(1).values, values)


def test_wild_notes_give_a_bounded_recording_with_sound_labels(real_packets, tmp_path):
    first, *middle, last = real_packets[0]
    start = {"limit_ms": 0, "label": "a\0b", "wearer": "w" * 99, "sampling": {"accel_range_g": []}}
    changes = [{"note": "label", "label": str(ms), "at_ms": ms} for ms in (900, 300)]
    first = with_notes(first, lambda note: [note | start, *changes])
    last = with_notes(last, lambda note: [note | {"at_ms": 2**52, "lost_tail": True}])
    with Workspace(tmp_path) as workspace:
        store(workspace, [first, *middle, last])
        info = workspace.info(1)
    assert info.duration_s < 700 and info.wearer == "w" * 64 and "accel_range_g" not in info.details
    assert [(item.start_s, item.label) for item in info.labels] == [(0, "a b"), (0.9, "300")]


def test_events_of_two_boots_in_one_commit_are_all_listed_unless_their_time_is_wild(tmp_path):
    event = {"source": "mlc", "label": "a", "uptime_ms": 5}
    stream = [note_packet([event], 1, capture=0, boot=boot) for boot in (1, 2)]
    with Workspace(tmp_path) as workspace:
        workspace.captures.store("wrist", [(read_header(packet), packet) for packet in stream])
        assert len(workspace.devices.events("wrist")) == 2
    with pytest.raises(ValueError, match="a note"):
        read_notes(note_packet([event | {"uptime_ms": 2**52}], 1))


def test_a_fault_in_storing_one_bracelets_packets_stops_no_other(lab, monkeypatch, caplog):
    original = Captures.store

    def faulty(self, device, received):
        events = original(self, device, received)
        if device == "broken":
            raise OverflowError
        return events

    monkeypatch.setattr(Captures, "store", faulty)
    lab.workspace.devices.pair("broken")
    lab.fleet.connection.publish("wristlab/broken/samples", note_packet([], 1))
    eventually(lambda: "What broken sent cannot be stored" in caplog.text)
    assert start_capture(lab.fleet, lab.virtual().id, seconds=1).wait().samples == 120
    assert [info.device for info in lab.workspace.recordings()] == ["wrist"]


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"battery_mv": "full"}, "battery_mv"),
        ({"config": {"version": 1, "name": "x", "model": 5}}, "config.model"),
        ({"config": {"version": 1, "name": "x", "model": "odr_xl"}}, "config.model"),
        ({"faults": {"bus error": None}}, "faults.bus error"),
    ],
)
def test_a_status_that_cannot_be_read_is_reported_at_its_field(lab, monkeypatch, change, place):
    monkeypatch.setattr("wristlab.hub.fleet._ONLINE_WAIT_S", 0.2)
    sound = lab.fleet.status(lab.virtual().id).as_sent()
    lab.workspace.devices.pair("broken")
    lab.fleet.connection.publish("wristlab/broken/status", json.dumps(sound | change))
    eventually(lambda: next(examine(lab.fleet, "broken")).subject == "firmware")
    with pytest.raises(DeviceError, match=f"at '{place}'"):
        start_capture(lab.fleet, "broken")


def test_a_capture_without_its_start_is_not_called_complete(real_packets, tmp_path):
    with Workspace(tmp_path) as workspace:
        store(workspace, real_packets[0][2:])
        (info,) = workspace.recordings()
    assert (info.state, info.details["lost_start"]) == ("interrupted", True)


def test_listing_decodes_no_open_capture(real_packets, tmp_path, monkeypatch):
    with Workspace(tmp_path) as workspace:
        store(workspace, real_packets[0][:-1])
        exact = workspace.info(1)
        monkeypatch.delattr(StreamDecoder, "feed")
        (listed,) = workspace.recordings()
    assert (listed.state, listed.channels, listed.rate_hz) == ("recording", exact.channels, 120)
    assert listed.duration_s == pytest.approx(exact.duration_s, abs=0.3)
    assert [item.label for item in listed.labels] == ["a"]


def test_an_exported_capture_is_not_imported_again_and_equal_captures_survive(
    real_packets, tmp_path
):
    stream = real_packets[0]
    with Workspace(tmp_path / "workspace") as workspace:
        store(workspace, [*stream, *(packet[:3] + bytes(4) + packet[7:] for packet in stream)])
        export(workspace, tmp_path / "first.csv", "csv", [1])
        for remaining in (1, 2):
            (outcome,) = import_files(workspace, [tmp_path / "first.csv"])
            assert (outcome.outcome, outcome.recording) == ("already there", remaining)
            assert outcome.notes == ()
            workspace.erase([remaining])


@pytest.mark.slow
def test_a_capture_from_a_backup_takes_nothing_from_the_real_recorder(lab, tmp_path):
    bracelet = lab.virtual(speed=1)
    remember(lab.workspace.folder, lab.address, served_from=str(lab.workspace.folder))
    lab.workspace.back_up(tmp_path / "backup")
    with Workspace(tmp_path / "backup") as backup, Fleet(backup, lab.address) as fleet:
        capture = start_capture(fleet, bracelet.id, label="walk", seconds=3)
        with pytest.raises(DeviceError, match=f"stored in {lab.workspace.folder},"):
            capture.wait()
        assert backup.recordings() == []
    (info,) = lab.workspace.recordings()
    assert (info.state, info.samples, info.labels[0].label) == ("complete", 360, "walk")


def test_a_bracelet_that_was_just_unpaired_leaves_without_a_warning(lab, caplog):
    bracelet = lab.virtual()
    assert start_capture(lab.fleet, bracelet.id, seconds=1).wait().samples == 120
    lab.workspace.devices.unpair(bracelet.id)
    lab.fleet.connection.publish(f"wristlab/{bracelet.id}/status", b'{"online": true}')
    for status in (topics.OFFLINE_STATUS, b""):
        lab.fleet.connection.publish("wristlab/gone/status", status)
    lab.fleet.connection.publish("wristlab/stranger/status", b'{"online": true}')
    eventually(lambda: "not paired" in caplog.text)
    assert "'stranger', which is not paired" in caplog.text
    assert caplog.text.count("not paired") == 1
