"""The two bracelet chips' rates and scales, which only the host needs, on top of their maps."""

from wristlink import chips
from wristlink.iis2iclx import Iis2iclx
from wristlink.ism6hg256x import Ism6hg256x

# Only the ISM6HG256X has what these describe.
HIGH_ACCURACY_MODE = 1
HIGH_ACCURACY_HZ = (240, 250, 200, 208)  # what each haodr_sel makes of the 240 Hz code
HIGH_G_CODE_OFFSET = 5  # 480 Hz is 3 in odr_xl_hg, and 8 in the other rate fields
CTRL6_FIXED_BIT = 0x08

FREE_FALL_FLAG = 0x20  # in WAKE_UP_SRC
WAKE_UP_FLAG = 0x08  # in WAKE_UP_SRC
HIGH_G_FLAG = 0x08  # in HG_WAKE_UP_SRC

UNSETTLED_COUNT = 0x7FFD  # with drdy_mask, X counts from here up mark a sensor still starting
TAG_GYRO = 0x01
TAG_ACCEL = 0x02
TAG_TEMPERATURE = 0x03
TAG_TIMESTAMP = 0x04
TAG_EXTERNAL = 0x0E
TAG_HIGH_G_PEAK = 0x18
TAG_MLC_FILTER = 0x1B
TAG_HIGH_G = 0x1D
TAG_FSM = 0x1F


class ChipFacts(chips.Chip):
    trim_step: float
    rates_hz: dict[int, float]  # by rate code, as ST names them
    hub_rates_hz: tuple[float, ...]  # by shub_odr
    # By sensor and range code: (full scale, value of one count), in g or dps.
    scales: dict[str, dict[int, tuple[float, float]]]

    def rate_hz(self, rate_code: int, rate_set: int = 0) -> float:
        rate_hz = self.rates_hz[rate_code]
        return rate_hz * HIGH_ACCURACY_HZ[rate_set] / 240 if rate_set else rate_hz

    def period_ticks(self, rate_code: int) -> int:
        """Timestamp ticks per sample. They are 3 × 2^n, so "12.5 Hz" is really 13.02 Hz."""
        nominal = self.timestamp_hz / self.rates_hz[rate_code]
        return min((3 << n for n in range(14)), key=lambda ticks: abs(ticks - nominal))


class _Ism6hg256x(Ism6hg256x, ChipFacts):
    def __init__(self) -> None:
        self.trim_step = 0.0013
        self.rates_hz = {1: 1.875, 2: 7.5, **{code: 15 << code - 3 for code in range(3, 13)}}
        self.hub_rates_hz = (1.875, 15, 30, 60, 120, 240, 480)
        self.scales = {
            "accel": {0: (2, 0.000061), 1: (4, 0.000122), 2: (8, 0.000244), 3: (16, 0.000488)},
            "gyro": {
                1: (250, 0.00875), 2: (500, 0.0175), 3: (1000, 0.035), 4: (2000, 0.07),
                5: (4000, 0.14),
            },
            # ST's sources disagree on 256 g. Code 4 is what its scripts write, so it comes first;
            # code 3 is only ever accepted from a script.
            "high_g": {
                0: (32, 0.000976), 1: (64, 0.001952), 2: (128, 0.003904),
                4: (256, 0.010417), 3: (256, 0.007808),
            },
        }  # fmt: skip


class _Iis2iclx(Iis2iclx, ChipFacts):
    def __init__(self) -> None:
        self.trim_step = 0.0015
        self.rates_hz = {1: 12.5, 2: 26, 3: 52, 4: 104, 5: 208, 6: 416, 7: 833}
        self.hub_rates_hz = (104, 52, 26, 12.5)
        self.scales = {
            "accel": {0: (0.5, 0.000015), 2: (1, 0.000031), 3: (2, 0.000061), 1: (3, 0.000122)}
        }


CHIP_FACTS: dict[str, ChipFacts] = {chip.name: chip for chip in (_Ism6hg256x(), _Iis2iclx())}
