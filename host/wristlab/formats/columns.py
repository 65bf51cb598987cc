"""What a column heading means: which channel, in which unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

from wristlab.recording import DEFAULT_LABEL_SET, SENSOR_UNITS

STANDARD_GRAVITY = 9.80665

# Each unit as a count per standard unit. Dividing by 1000 is exact where multiplying by 0.001 is
# not, and the first generation's truncation shows the difference.
_ACCELERATION = {"g": 1.0, "mg": 1000.0, "m/s2": STANDARD_GRAVITY, "ms-2": STANDARD_GRAVITY}
_PER_STANDARD_UNIT = {
    "accel": _ACCELERATION,
    "linear_accel": _ACCELERATION,
    "high_g": _ACCELERATION,
    "gyro": {"dps": 1.0, "deg/s": 1.0, "°/s": 1.0, "mdps": 1000.0, "rad/s": math.pi / 180},
    "external": {"gauss": 1.0, "g": 1.0, "mg": 1000.0, "mgauss": 1000.0, "ut": 100.0},
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9},
}
_SENSOR_SPELLINGS = {
    "accel": "a|acc|accl|acclg|accel|accelerometer|acceleration|totalacc|totalacceleration",
    "linear_accel": "linearaccel|linearacceleration|useracceleration",
    "high_g": "acch|acchg|highg",
    "gyro": "g|w|gy|gyr|gyro|gyroscope|rotationrate|angularvelocity",
    "external": "m|mag|magn|magnetometer|magneticfield|ext|external",
}
_UNIT_SUFFIX = re.compile(r"(.+?)[_ ](g|mg|dps|mdps|s|ms|us|ns|gauss)", re.I)
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_TIME_NAMES = ("time", "timestamp", "t", "datetime", "secondselapsed")
_LABEL_NAMES = ("label", "class", "activity", "label0")
_WEARER_NAMES = ("wearer", "subject", "user", "person", "participant")
_RAW_UNITS = ("lsb", "raw", "counts")


@dataclass(frozen=True)
class Column:
    """`role` is 'time', 'sensor', 'extra', 'label', 'wearer' or 'ignored'."""

    heading: str
    role: str
    name: str = ""
    unit: str = ""

    @property
    def sensor(self) -> str:
        return self.name[:-2]

    @property
    def is_raw(self) -> bool:
        return self.unit.lower() in _RAW_UNITS


def per_standard_unit(quantity: str, unit: str) -> float | None:
    """How many of `unit` make one g, dps, gauss or second. '0.061mg' is a unit too."""
    plain = unit.lower().replace(" ", "").replace("^", "").replace("²", "2").replace("â", "")
    plain = plain.replace("µ", "u").replace("μ", "u").replace("/sec", "/s").replace("/s/s", "/s2")
    scaled = re.fullmatch(r"([0-9]*\.?[0-9]+)?(.*)", plain, re.S)
    count = scaled and _PER_STANDARD_UNIT[quantity].get(scaled[2])
    if not scaled or not count or not 1e-12 <= float(scaled[1] or 1) <= 1e6:
        return None
    return count / float(scaled[1] or 1)


def unit_choices(quantity: str) -> str:
    return ", ".join(_PER_STANDARD_UNIT[quantity])


def standard_unit(sensor: str) -> str:
    return SENSOR_UNITS[sensor.removeprefix("linear_")]


def classify(heading: str) -> Column:
    heading = " ".join(unicodedata.normalize("NFC", heading).strip().lstrip("#").split())
    bracketed = _BRACKETED.fullmatch(heading) if len(heading) < 200 else None
    name, unit = bracketed.groups() if bracketed else (heading, "")
    if not bracketed and name.lower().startswith("label_") and name.lower() != "label_0":
        return Column(heading, "label", name[6:])
    if not bracketed and (suffixed := _UNIT_SUFFIX.fullmatch(name[:200])):
        name, unit = suffixed.groups()
    key = re.sub(r"[^a-z0-9]", "", name.lower()).removeprefix("sensor")
    if key in _TIME_NAMES:
        return Column(heading, "time", key, "s" if key == "secondselapsed" else unit)
    if key in _LABEL_NAMES:
        return Column(heading, "label", DEFAULT_LABEL_SET)
    if key in _WEARER_NAMES:
        return Column(heading, "wearer")
    if key in ("x", "y", "z"):
        sensor = "gyro" if per_standard_unit("gyro", unit) else "accel"
        return Column(heading, "sensor", f"{sensor}_{key}", unit)
    for sensor, spellings in _SENSOR_SPELLINGS.items():
        if axis := re.fullmatch(rf"(?:{spellings})([xyz])|([xyz])(?:{spellings})", key):
            return Column(heading, "sensor", f"{sensor}_{axis[1] or axis[2]}", unit)
    plain_name = re.sub(r"\W+", "_", name.lower()).strip("_").removeprefix("sensor_")
    # Without a unit or an axis, a number is more likely a trial or row number than a signal.
    is_signal = bool(bracketed) or plain_name[-2:] in ("_x", "_y", "_z")
    if plain_name and is_signal and not key.startswith("absolute") and unit.lower() != "lsb":
        return Column(heading, "extra", plain_name, unit)
    return Column(heading, "ignored")
