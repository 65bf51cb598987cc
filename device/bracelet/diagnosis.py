"""The sensor's own self-test: an electrical stimulus must shift each axis by a known amount."""

import struct

from bracelet.ports.base import Port
from bracelet.sensor import Sensor
from wristlink import chips, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Sensor, output register, settings, stimulus field, value of one count, and the pass band. The
# gyroscope's and high-g bands are those of sibling chips, so the shifts are reported too.
_TESTS = {
    chips.ISM6HG256X: (
        ("accel", "OUTX_L_A", "fs_xl=1 odr_xl=5", "st_xl", 0.000122, 0.05, 1.7),
        ("gyro", "OUTX_L_G", "fs_g=1 odr_g=7", "st_g", 0.00875, 20, 80),
        ("high_g", "UI_OUTX_L_A_OIS_HG", "odr_xl_hg=3", "xl_hg_st", 0.000976, 0.15, 2.5),
    ),
    chips.IIS2ICLX: (("accel", "OUTX_L_A", "fs_xl=3 odr_xl=3", "st_xl", 0.000061, 0.001, 0.015),),
}
_SETTLE_MS = const(120)
_SAMPLE_MS = const(20)
_SAMPLES = const(5)


def diagnose(port: Port, sensor: Sensor) -> "dict[str, Any]":
    """What `wristlab doctor` needs from the sensor itself."""
    names = "mlc_en mlc_before_fsm_en fsm_en emb_func_exec_ovr odr_xl odr_g"
    return {
        "fields": {name: sensor.registers.get(name) for name in names.split()},
        "outputs": list(sensor.outputs("MLC1_SRC", 8)),
        "sensor_ms": sensor.elapsed_ms(),
        "self_test": _self_test(port, sensor),
        "int1_follows": _int1_follows(port, sensor) if port.has_interrupt_pin else None,
    }


def _int1_follows(port: Port, sensor: Sensor) -> bool:
    """Low after the self-test's reset, and high once an unread sample is routed to it."""
    was_low = not port.is_interrupt_active()
    sensor.registers.set("int1_drdy_xl", 1)
    port.sleep_ms(_SETTLE_MS)
    return was_low and port.is_interrupt_active()


def _self_test(port: Port, sensor: Sensor) -> "list[dict[str, Any]]":
    """Leaves the sensor reset. The bracelet must lie still meanwhile."""
    registers, table = sensor.registers, sensor.table
    sensor.reset()
    registers.apply("bdu=1 xl_hg_regout_en=1")
    verdicts = []
    for name, output, settings, stimulus, per_count, low, high in _TESTS[table.name]:
        registers.apply(settings)
        before = _sums(port, sensor, output)
        registers.set(stimulus, 1)
        after = _sums(port, sensor, output)
        registers.set(stimulus, 0)
        shifts = [abs(a - b) * per_count / _SAMPLES for a, b in zip(after, before)]
        passed = all(low <= shift <= high for shift in shifts)
        verdicts.append({"sensor": name, "shifts": shifts, "band": [low, high], "passed": passed})
    return verdicts


def _sums(port: Port, sensor: Sensor, output: str) -> list[int]:
    data, sums = bytearray(2 * sensor.table.axes), [0] * sensor.table.axes
    port.sleep_ms(_SETTLE_MS)
    for _ in range(_SAMPLES):
        port.sleep_ms(_SAMPLE_MS)
        sensor.registers.read_into(output, data)
        sums = [total + v for total, v in zip(sums, struct.unpack("<" + "h" * len(sums), data))]
    return sums
