"""The built-in wake-up, free-fall and high-g wake-up detectors."""

from collections.abc import Sequence

from wristlab.chip_facts import FREE_FALL_FLAG, HIGH_G_FLAG, WAKE_UP_FLAG
from wristlab.emulator.register_file import RegisterFile
from wristlink.chips import IIS2ICLX

_FREE_FALL_G = (0.156, 0.219, 0.250, 0.312, 0.344, 0.406, 0.469, 0.500)
_AXIS_FLAGS = (0x04, 0x02, 0x01)


class Detectors:
    """`source` and `high_g_source` are the registers WAKE_UP_SRC and HG_WAKE_UP_SRC."""

    def __init__(self, registers: RegisterFile) -> None:
        self._registers = registers
        self._previous: Sequence[float] | None = None
        self._moving_samples = self._falling_samples = 0
        self.source = self.high_g_source = 0
        self.configure()

    def configure(self) -> None:
        registers = self._registers
        self.low_g_enabled = bool(registers["interrupts_enable"])
        self.high_g_enabled = bool(registers["hg_interrupts_enable"])
        self._latched = registers["lir"]
        if registers.table.name == IIS2ICLX:
            full_scale_g = registers.table.scales["accel"][registers["fs_xl"]][0]
            step_g = (4 if full_scale_g == 3 else full_scale_g) / (
                256 if registers["wake_ths_w"] else 64
            )
        else:
            step_g = 2 ** min(registers["wu_inact_ths_w"], 5) / 128
        self._wake_g = registers["wk_ths"] * step_g
        self._wake_samples = registers["wake_dur"]
        self._fall_g = _FREE_FALL_G[registers["ff_ths"]] if registers.table.has("ff_ths") else 0
        self._fall_samples = registers["ff_dur"] | registers["ff_dur_high"] << 5
        self._shock_g = registers["hg_wk_ths"] * (1.25 if registers["fs_xl_hg"] == 4 else 1)

    def feel_low_g(self, accel_g: Sequence[float]) -> None:
        slopes = [(a - b) / 2 for a, b in zip(accel_g, self._previous or accel_g, strict=True)]
        self._previous = accel_g
        axes = _beyond(slopes, self._wake_g) if self._wake_g else 0
        self._moving_samples = self._moving_samples + 1 if axes else 0
        is_falling = max(map(abs, accel_g)) < self._fall_g
        self._falling_samples = self._falling_samples + 1 if is_falling else 0
        now = (WAKE_UP_FLAG | axes) * (self._moving_samples > self._wake_samples)
        now |= FREE_FALL_FLAG * (self._falling_samples > self._fall_samples)
        self.source = now | self.source * self._latched

    def feel_high_g(self, accel_g: Sequence[float]) -> None:
        axes = _beyond(accel_g, self._shock_g)
        self.high_g_source = (
            HIGH_G_FLAG | axes if axes else 0
        ) | self.high_g_source * self._latched

    def read_source(self) -> int:
        value, self.source = self.source, self.source * (not self._latched)
        return value

    def read_high_g_source(self) -> int:
        value, self.high_g_source = self.high_g_source, self.high_g_source * (not self._latched)
        return value


def _beyond(values: Sequence[float], limit: float) -> int:
    return sum(flag for flag, value in zip(_AXIS_FLAGS, values, strict=False) if abs(value) > limit)
