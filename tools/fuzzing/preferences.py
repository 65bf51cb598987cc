"""What a user types after an option, and the small documents that a workspace keeps."""

import json
from typing import Any

from fuzzing.seeds import STORED, files_in, saved, shared_workspace
from wristlab.formats.options import ReadOptions
from wristlab.formats.sources import read_file
from wristlab.learn.options import TrainingOptions
from wristlab.learn.sensor_tree.pool import build_pool
from wristlab.mlc import Program
from wristlab.mlc.envelope import widest_envelope
from wristlab.mqtt.address import SETTINGS_NAME, find_broker
from wristlab.recording import SIX_AXES
from wristlab.workflows.chip_test.report import last_report, report_path

_LOG = b"t,ax,ay,az,gx,gy,gz,more\n" + b"".join(b"%d,0,0,1,2,3,4,5\n" % n for n in range(0, 99, 20))
_TEXTS = ("accel_unit", "gyro_unit", "time_unit", "decimal", "encoding", "date_order")
_LISTS = ("filters", "features", "headings")
_BASE = Program("ISM6HG256X", 60, 60, (), inputs=("accel", "gyro"))


def read_option(data: bytes) -> None:
    """The input is an option's name, a space and its text, decoded as an argument is."""
    name, _, text = data.replace(b"\0", b"").decode(errors="surrogateescape").partition(" ")
    items = tuple(text.split(","))
    values: dict[str, Any] = dict.fromkeys(_TEXTS, text) | dict.fromkeys(_LISTS, items)
    values["columns"] = dict(item.rpartition("=")[::2] for item in items)
    if name in ("filters", "features"):
        options = TrainingOptions(**{name: values[name]})
        build_pool(_BASE, SIX_AXES, options, widest_envelope(_BASE.device))
    elif name in values:
        given = {"accel_unit": "g", "gyro_unit": "dps", "time_unit": "ms", name: values[name]}
        log = _LOG.partition(b"\n")[2] if name == "headings" else _LOG
        read_file(saved(log, "log.csv"), ReadOptions(**given), len)


def option_texts() -> list[bytes]:
    return [
        b"filters band-pass:0.5-3:accel_xyz,low-pass:2:gyro_v,difference:gyro_v",
        b"features variance,abs_mean:accel_x,zero_crossing:gyro_x:0.5,energy:filter1_x",
        b"accel_unit 0.061mg",
        b"gyro_unit 70mdps",
        b"time_unit ms",
        b"decimal ,",
        b"encoding cp1251",
        b"date_order mdy",
        b"headings time[ms],accel_x[g],accel_y,accel_z,gyro_x[rad/s],gyro_y,gyro_z,label",
        b"columns t=time[ms],2=accel_y[mg],ay=accel_x,more=heart_rate,gyro=ignore",
    ]


def read_document(data: bytes) -> None:
    """A chip test's report, or the broker's settings."""
    if b"checks" not in data:
        str(find_broker(saved(data, SETTINGS_NAME).parent))
        return
    path = report_path(shared_workspace(), "wrist")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    report = last_report(shared_workspace(), "wrist")
    assert report
    report.envelope()


def documents() -> list[bytes]:
    address = {"host": "::1", "port": 1883, "tls": True, "user": "a", "ca_file": "ca.pem"}
    broker = {"format": 1, "address": address, "lan": True, "embedded_port": 1883}
    return [*files_in(STORED, "chip-test.json"), json.dumps(broker).encode()]
