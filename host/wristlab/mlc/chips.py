"""Every chip whose MLC programs can be read, run and compiled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from wristlab.chip_facts import CHIP_FACTS
from wristlab.errors import ProgramError
from wristlink import chips as driven

MAX_WINDOW = 255
MAX_SLOT = 31
MAX_END_COUNTER = 14
RESULTS_PER_SUBGROUP = 4


@dataclass(frozen=True)
class Chip:
    name: str
    generation: int
    wide_nodes: bool
    start_address: int
    ceiling_address: int
    rates_hz: tuple[float, ...]
    sensor_rates_hz: Mapping[int, float] = field(hash=False)
    accel_ranges_g: Mapping[int, float] = field(hash=False)
    gyro_ranges_dps: Mapping[int, float] = field(hash=False)
    high_g_ranges_g: Mapping[int, float] = field(default_factory=dict, hash=False)
    max_trees: int = 8
    max_nodes: int = 256
    max_results: int = 16
    max_features: int = 31
    subgroups: int = 4
    accel_axes: str = "xyz"
    accel_slot_order: str = "xyz"
    accel_units_per_g: float = 1.0
    accel_range_fixed_bits: int = 0

    @property
    def sensors(self) -> tuple[str, ...]:
        present = {"gyro": self.gyro_ranges_dps, "high_g": self.high_g_ranges_g}
        return ("accel", *(name for name, ranges in present.items() if ranges), "external")


def _ranges(chip: str, sensor: str) -> dict[int, float]:
    return {code: scale[0] for code, scale in CHIP_FACTS[chip].scales[sensor].items()}


_G1_GYRO_DPS = {2: 125, 0: 250, 4: 500, 8: 1000, 12: 2000}
_G1_NARROW = Chip(
    name="LSM6DSOX",
    generation=1,
    wide_nodes=False,
    start_address=0x33C,
    ceiling_address=0x75C,  # where 256 nodes end after the smallest program
    rates_hz=(12.5, 26, 52, 104),
    sensor_rates_hz={**CHIP_FACTS[driven.IIS2ICLX].rates_hz, 8: 1667, 9: 3333, 10: 6667},
    accel_ranges_g={0: 2, 2: 4, 3: 8, 1: 16},
    gyro_ranges_dps=_G1_GYRO_DPS,
)
_G1_WIDE = replace(
    _G1_NARROW,
    wide_nodes=True,
    ceiling_address=0x646,
    gyro_ranges_dps={**_G1_GYRO_DPS, 1: 4000},
    max_nodes=512,
    max_results=256,
    max_features=63,
    subgroups=8,
)
_G2_HIGH_G = Chip(
    name=driven.ISM6HG256X,
    generation=2,
    wide_nodes=False,
    start_address=0x35C,
    ceiling_address=0x77C,
    rates_hz=(15, 30, 60, 120, 240, 480, 960),
    sensor_rates_hz=CHIP_FACTS[driven.ISM6HG256X].rates_hz,
    accel_ranges_g=_ranges(driven.ISM6HG256X, "accel"),
    gyro_ranges_dps=_ranges(driven.ISM6HG256X, "gyro"),
    high_g_ranges_g=_ranges(driven.ISM6HG256X, "high_g"),
)
_G2_SMALL = replace(
    _G2_HIGH_G,
    rates_hz=(15, 30, 60, 120, 240),
    gyro_ranges_dps={0: 125, 1: 250, 2: 500, 3: 1000, 4: 2000, 12: 4000},
    high_g_ranges_g={},
    max_trees=4,
    max_nodes=128,
)
_G2_SWAPPED = replace(_G2_SMALL, accel_slot_order="zyx")

CHIPS = {
    chip.name: chip
    for chip in (
        _G2_HIGH_G,
        replace(
            _G1_WIDE,
            name=driven.IIS2ICLX,
            sensor_rates_hz=CHIP_FACTS[driven.IIS2ICLX].rates_hz,
            accel_ranges_g=_ranges(driven.IIS2ICLX, "accel"),
            gyro_ranges_dps={},
            accel_axes="xy",
            accel_units_per_g=4.0,
        ),
        _G1_NARROW,
        replace(_G1_NARROW, name="LSM6DSO32X", accel_ranges_g={0: 4, 2: 8, 3: 16, 1: 32}),
        *(
            replace(_G1_WIDE, name=name)
            for name in (
                "LSM6DSRX", "ISM330DHCX", "ASM330LHHX", "ASM330LHHXG1", "ASM330LHB", "ASM330LHBG1",
            )
        ),
        replace(_G2_SMALL, name="LSM6DSV16X"),
        replace(
            _G2_SMALL,
            name="LSM6DSV32X",
            accel_ranges_g={0: 4, 1: 8, 2: 16, 3: 32},
            accel_range_fixed_bits=0x04,
        ),
        replace(_G2_HIGH_G, name="LSM6DSV80X", high_g_ranges_g={0: 32, 1: 64, 2: 80}),
        replace(
            _G2_HIGH_G, name="LSM6DSV320X", high_g_ranges_g={0: 32, 1: 64, 2: 128, 3: 256, 4: 320}
        ),
        replace(_G2_SWAPPED, name="LSM6DSV16BX"),
        replace(_G2_SWAPPED, name="ST1VAFE6AX"),
        replace(_G2_SWAPPED, name="ISM330BX", accel_ranges_g={0: 2, 1: 4, 2: 8}),
    )
}  # fmt: skip
_OTHER_FAMILY = ("LIS2DUX12", "LIS2DUXS12", "IIS2DULPX", "ST1VAFE3BX")


def find_chip(name: str) -> Chip:
    spelling = name.strip(" _").upper()
    if spelling in CHIPS:
        return CHIPS[spelling]
    reason = (
        f"The {spelling} belongs to the LIS2DUX family, whose registers are not supported"
        if spelling in _OTHER_FAMILY
        else f"Unknown chip {name!r}"
    )
    raise ProgramError(f"{reason}. Supported chips: {', '.join(CHIPS)}.")


def chip_named_in(text: str) -> str | None:
    """The first known chip, supported or not, that a file name or a comment mentions."""
    words = re.split(r"[^A-Z0-9]+", text.upper())
    return next((word for word in words if word in CHIPS or word in _OTHER_FAMILY), None)
