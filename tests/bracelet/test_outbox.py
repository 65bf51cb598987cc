"""The outbox and a real spool, through any order of outages, acknowledgements and full flash."""

import tempfile
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from bracelet.clock import Clock
from bracelet.outbox import Outbox
from bracelet.spool import Spool
from wristlink import packets

ACTIONS = st.sampled_from(["sample", "note", "pump", "acknowledge", "toggle", "wait", "save"])


class Link:
    def __init__(self):
        self.is_connected, self.connections, self.in_flight = True, 1, []

    def publish(self, topic, payload, retain=False, is_bulk=False):
        self.in_flight.append(bytes(payload))
        return True


@given(
    st.lists(st.tuples(ACTIONS, st.integers(1, 30)), max_size=25),
    st.sampled_from([3, 24]),
    st.sampled_from([1, 40_000, 1_000_000]),
)
def test_every_packet_that_was_taken_arrives_whole_and_the_last_comes_last(
    actions, buffers, spool_bytes
):
    link, time, taken, stored = Link(), SimpleNamespace(ms=1), [], {}
    memory = SimpleNamespace(window_packets=buffers, take=lambda size: memoryview(bytearray(size)))

    def deliver():
        while link.in_flight:
            packet = link.in_flight.pop(0)
            _, kind, flags, _, sequence, _, _ = packets.read_identity(packet)
            stored[sequence] = packet if kind == packets.SAMPLES else None
            if flags & packets.LAST:
                assert [stored[number] for number in sorted(stored) if stored[number]] == taken
            outbox.acknowledge(7, [(sequence, sequence)])

    with tempfile.TemporaryDirectory() as folder:
        spool = Spool(folder + "/spool", spool_bytes)
        outbox = Outbox(link, "t", spool, 7, Clock(lambda: time.ms, 2**29 - 1), memory)
        for action, count in actions:
            for _ in range(count * (action == "sample")):
                buffer = memoryview(bytearray([len(taken) % 256]) * packets.MAX_BYTES)
                if outbox.send_words(buffer, packets.MAX_BYTES, 1, 0):
                    taken.append(bytes(buffer))
            for _ in range(count * (action == "pump")):
                outbox.pump(time.ms)
            if action == "note":
                outbox.send_notes([{"note": "label"}], 1)
            elif action == "acknowledge":
                deliver()
            elif action == "toggle":
                link.is_connected, link.in_flight = not link.is_connected, []
                link.connections += link.is_connected
            elif action == "save":
                outbox.save()
            time.ms += 1000 * count * (action == "wait")
        outbox.send_notes([{"note": "end"}], 1, packets.LAST)
        link.is_connected, link.connections = True, link.connections + 1
        for _ in range(len(taken) + 100):
            outbox.pump(time.ms)
            deliver()
        spool.close()
    assert outbox.is_empty and outbox.waiting_bytes == 0 and stored[max(stored)] is None
    assert [stored[number] for number in sorted(stored) if stored[number]] == taken


def test_sequence_numbers_go_past_65535(tmp_path):
    link, spool = Link(), Spool(str(tmp_path / "spool"))
    memory = SimpleNamespace(window_packets=3, take=lambda size: memoryview(bytearray(size)))
    outbox = Outbox(link, "t", spool, 7, Clock(lambda: 1, 1), memory)
    for sequence in range(1, 66_000):
        outbox.send_words(memoryview(bytearray(36)), 36, 1, 0)
        outbox.pump(0)
        assert packets.read_identity(link.in_flight.pop())[4] == sequence
        outbox.acknowledge(7, [(sequence, sequence)])
    assert outbox.is_empty
