"""The sampling plan that the control registers describe, and the sensors' output counts."""

from collections.abc import Sequence
from dataclasses import dataclass

from wristlab.chip_facts import (
    HIGH_ACCURACY_HZ,
    HIGH_ACCURACY_MODE,
    HIGH_G_CODE_OFFSET,
    TAG_ACCEL,
    TAG_GYRO,
    TAG_HIGH_G,
)
from wristlab.emulator.register_file import RegisterFile
from wristlink import chips

MAX_COUNT = 32764
_RESERVED_GYRO_DPS_PER_COUNT = 0.004375  # the siblings' ±125 dps, which this chip does not offer
# Well inside each channel's documented pass band, in g or dps.
_SELF_TEST_SHIFTS = {
    chips.ISM6HG256X: {"accel": 0.5, "gyro": 50.0, "high_g": 1.0},
    chips.IIS2ICLX: {"accel": 0.008},
}
_SLOW_BATCH_CODE, _SLOW_BATCH_TICKS = 11, 24576
_TEMPERATURE_BATCH_TICKS = (0, 24576, 3072, 768)


@dataclass(frozen=True)
class Channel:
    """Periods are in timestamp ticks; a `batch_period` of 0 keeps the channel out of the FIFO."""

    sensor: str
    tag: int
    output_address: int | None
    ready_flag: int
    period: int
    batch_period: int
    per_count: float
    shift: float

    def counts(self, values: Sequence[float]) -> list[int]:
        shift, per_count = self.shift, self.per_count
        counts = [round((value + shift) / per_count) for value in values]
        if max(counts) > MAX_COUNT or min(counts) < -MAX_COUNT:
            return [max(-MAX_COUNT, min(MAX_COUNT, count)) for count in counts]
        return counts


class SamplingPlan:
    def __init__(self, registers: RegisterFile, self_test_gain: float) -> None:
        self._registers, self._table = registers, registers.table
        self._self_test_gain = self_test_gain
        high_g_code = registers["odr_xl_hg"]
        high_g_code = high_g_code + HIGH_G_CODE_OFFSET if high_g_code >= 3 else 0
        is_gyro_asleep = registers["op_mode_g"] == 4
        rate_codes = {
            "gyro": 0 if is_gyro_asleep else registers["odr_g"],
            "accel": registers["odr_xl"],
            "high_g": high_g_code,
        }
        rate_codes = {s: code for s, code in rate_codes.items() if code in self._table.rates_hz}
        self.channels = [self._channel(sensor, code) for sensor, code in rate_codes.items()]
        self.base_period = min((channel.period for channel in self.channels), default=0)
        is_high_accuracy = HIGH_ACCURACY_MODE in (registers["op_mode_xl"], registers["op_mode_g"])
        self.stretch = 240 / HIGH_ACCURACY_HZ[registers["haodr_sel"] if is_high_accuracy else 0]
        self.rate_hz = max(map(self._table.rates_hz.__getitem__, rate_codes.values()), default=0)
        self.rate_hz /= self.stretch

        first_engine_code = 3 if self._table.name == chips.ISM6HG256X else 1
        accel_period = self._period(rate_codes.get("accel", 0))
        mlc_period = self._period(registers["mlc_odr"] + first_engine_code)
        self.mlc_period = accel_period and max(mlc_period, accel_period)
        self.fsm_period = max(
            self._period(registers["fsm_odr"] + first_engine_code), self.base_period
        )
        low_g = [channel for channel in self.channels if channel.sensor != "high_g"]
        self.hub_period = self._hub_period(min((channel.period for channel in low_g), default=0))
        batched = [channel.batch_period for channel in low_g if channel.batch_period]
        every = (0, 1, 8, 32)[registers["dec_ts_batch"]] * registers["timestamp_en"]
        self.timestamp_period = every * min(batched, default=0)
        self.temperature_period = _TEMPERATURE_BATCH_TICKS[registers["odr_t_batch"]]
        slots = [c.batch_period for c in self.channels] + [self.temperature_period]
        slots.append(self.hub_period * registers["batch_ext_sens_0_en"])
        self.slot_period = min(filter(None, slots), default=self.base_period)

    def _period(self, code: int) -> int:
        return self._table.period_ticks(code) if code in self._table.rates_hz else 0

    def _hub_period(self, trigger_period: int) -> int:
        registers, rates_hz = self._registers, self._table.hub_rates_hz
        if not (registers["controller_on"] and trigger_period):
            return 0
        rate_hz = rates_hz[min(registers["shub_odr"], len(rates_hz) - 1)]
        code = next(code for code, hz in self._table.rates_hz.items() if hz == rate_hz)
        return max(self._period(code), trigger_period)

    def _channel(self, sensor: str, rate_code: int) -> Channel:
        registers, table = self._registers, self._table
        tag, output, ready_flag, range_field, test_field, batch_code = {
            "accel": (TAG_ACCEL, "OUTX_L_A", 0x01, "fs_xl", "st_xl", registers["bdr_xl"]),
            "gyro": (TAG_GYRO, "OUTX_L_G", 0x02, "fs_g", "st_g", registers["bdr_gy"]),
            "high_g": (
                TAG_HIGH_G, "UI_OUTX_L_A_OIS_HG", 0x08, "fs_xl_hg", "xl_hg_st",
                rate_code * registers["xl_hg_batch_en"],
            ),
        }[sensor]  # fmt: skip
        period, batch_period = self._period(rate_code), self._period(batch_code)
        if table.name == chips.IIS2ICLX and batch_code == _SLOW_BATCH_CODE:
            batch_period = _SLOW_BATCH_TICKS
        scale = table.scales[sensor].get(registers[range_field])
        has_output = sensor != "high_g" or registers["xl_hg_regout_en"]
        sign = (0, 1, -1, 0)[registers[test_field]]
        return Channel(
            sensor=sensor,
            tag=tag,
            output_address=table.register(output)[1] if has_output else None,
            ready_flag=ready_flag,
            period=period,
            batch_period=batch_period and max(batch_period, period),
            per_count=scale[1] if scale else _RESERVED_GYRO_DPS_PER_COUNT,
            shift=sign * self._self_test_gain * _SELF_TEST_SHIFTS[table.name][sensor],
        )
