"""The part of the chip that runs by itself: sampling, batching, the engines and the pins."""

import math
import struct
from collections.abc import Callable, Sequence

from wristlab.chip_facts import CHIP_FACTS, TAG_TEMPERATURE, TAG_TIMESTAMP
from wristlab.emulator.detectors import Detectors
from wristlab.emulator.engines import Engines
from wristlab.emulator.fifo import Fifo
from wristlab.emulator.motion import REST, Motion, Sample
from wristlab.emulator.pins import InterruptPin
from wristlab.emulator.register_file import RegisterFile
from wristlab.emulator.sampling import Channel, SamplingPlan
from wristlab.emulator.sensor_hub import SensorHub
from wristlink import chips

_TEMPERATURE_READY_FLAG = 0x04
_GYRO_SETTLING_S = 0.07
_UNUSED_Z_COUNT = 0x5A5A  # a two-axis chip leaves something in those FIFO bytes
_AXES = struct.Struct("<3h")


class SensorCore:
    """Time is counted in ticks of the chip's own oscillator, which also sets every rate."""

    def __init__(self, name: str) -> None:
        self.table = CHIP_FACTS[name]
        self.registers = RegisterFile(self.table)
        self.fifo = Fifo(self.registers)
        self.hub = SensorHub(self.registers, self.fifo)
        self.int1, self.int2 = InterruptPin(1), InterruptPin(2)
        self.temperature_c = 25.0
        self.drift = 0.0
        self.self_test_gain = 1.0
        self.fine_mlc_input = False
        self.gyro_settles = False
        self.on_start: Callable[[], object] | None = None
        self.on_batch: Callable[[str, Sequence[int]], object] | None = None
        self._motion, self._position = REST, 0.0
        self._now_ns = 0
        self._ticks = 0.0
        self._power_on()

    def _power_on(self) -> None:
        self.registers.power_on_reset()
        self.detectors = Detectors(self.registers)
        self.engines = Engines(self.registers, self.fifo, self._mark_changed)
        self._plan = SamplingPlan(self.registers, self.self_test_gain)
        self._ready = self._phase = self._gyro_age = 0
        self._next_tick = math.inf
        self._zero_tick = self._pulse_end_tick = 0.0
        self._latest: Sample = dict.fromkeys(("accel", "gyro", "high_g"), (0.0, 0.0, 0.0))
        self._high_g_counts: Sequence[int] = (0, 0, 0)
        self._configure()

    def _mark_changed(self) -> None:
        self._changed = True

    def play(self, motion: Motion) -> None:
        """The next sample is the motion's first row."""
        self._motion, self._position = motion, 0.0

    @property
    def has_played(self) -> bool:
        return self._position >= self._motion.length - 1e-6

    @property
    def timestamp(self) -> int:
        return self._timestamp_at(self._ticks)

    @timestamp.setter
    def timestamp(self, ticks: int) -> None:
        self._zero_tick = math.floor(self._ticks) - ticks

    def _timestamp_at(self, tick: float) -> int:
        return int(tick - self._zero_tick + 1e-6) & 0xFFFFFFFF if self._counts_time else 0

    @property
    def _ticks_per_ns(self) -> float:
        return self.table.timestamp_hz * (1 + self.drift) / 1e9

    def ns_to_next_sample(self) -> float:
        return (self._next_tick - self._ticks) / self._ticks_per_ns

    def run_until(self, now_ns: int) -> None:
        self._ticks += (now_ns - self._now_ns) * self._ticks_per_ns
        self._now_ns = now_ns
        while self._next_tick <= self._ticks:
            tick = self._next_tick
            self._next_tick += self._plan.base_period * self._plan.stretch
            self._sample(tick)
            if self._changed:
                self._configure(tick)

    def _configure(self, tick: float | None = None) -> None:
        registers, before = self.registers, self._plan
        self._changed = False
        plan = self._plan = SamplingPlan(registers, self.self_test_gain)
        if (plan.base_period, plan.stretch) != (before.base_period, before.stretch):
            start = math.ceil(self._ticks if tick is None else tick)
            self._next_tick = start + plan.base_period * plan.stretch if plan.channels else math.inf
            self._phase = 0
            if self.on_start and not before.channels:
                self.on_start()
        running = {channel.sensor for channel in plan.channels}
        self._gyro_age *= "gyro" in running
        self._latest = {s: v if s in running else (0.0, 0.0, 0.0) for s, v in self._latest.items()}
        self._counts_time = registers["timestamp_en"]
        self._latches = registers["emb_func_lir"]
        self._pulses_ready = registers["drdy_pulsed"]
        self._masks_unsettled = registers["drdy_mask"]
        for part in (self.fifo, self.hub, self.detectors, self.engines):
            part.configure()
        for pin in (self.int1, self.int2):
            pin.configure(registers)
        self._update_pins(0)

    def _sample(self, tick: float) -> None:
        plan, engines, phase = self._plan, self.engines, self._phase
        self._phase += plan.base_period
        felt = self._motion.at(self._position)
        self._position += self._motion.rate_hz / plan.rate_hz
        if phase % plan.slot_period == 0:
            self.fifo.slot += 1
        if plan.timestamp_period and phase % plan.timestamp_period == 0:
            self.fifo.push(TAG_TIMESTAMP, struct.pack("<I", self._timestamp_at(tick)))
        fresh = 0
        for channel in plan.channels:
            if phase % channel.period == 0:
                self._measure(channel, felt[channel.sensor], phase)
                fresh |= channel.ready_flag
        self._ready |= fresh | _TEMPERATURE_READY_FLAG
        if plan.temperature_period and phase % plan.temperature_period == 0:
            self.fifo.push(TAG_TEMPERATURE, self._temperature_bytes())
        if plan.hub_period and phase % plan.hub_period == 0:
            self.hub.cycle(felt["external"])
        if not self._latches and tick >= self._pulse_end_tick:
            engines.mlc_status = engines.fsm_status = engines.counter_status = 0
        runs_mlc = engines.mlc_on and plan.mlc_period and phase % plan.mlc_period == 0
        runs_fsm = engines.fsm_mask and phase % plan.fsm_period == 0
        if runs_mlc or runs_fsm:
            engines.timestamp = self._timestamp_at(tick)
        if runs_mlc:
            engines.step_mlc(self._latest, self._high_g_counts)
        if runs_fsm:
            engines.step_fsm(self._latest, self._high_g_counts)
        if engines.raised:
            engines.raised = False
            self._pulse_end_tick = tick + self._pulse_ticks() * plan.stretch - 0.5
        self._update_pins(fresh)
        if self._pulses_ready:
            self._update_pins(0)

    def _pulse_ticks(self) -> int:
        plan, engines = self._plan, self.engines
        if self.table.name == chips.IIS2ICLX:
            return plan.base_period
        return min(
            filter(
                None, (plan.mlc_period * engines.mlc_on, plan.fsm_period * bool(engines.fsm_mask))
            )
        )

    def _measure(self, channel: Channel, felt: Sequence[float], phase: int) -> None:
        sensor, axes = channel.sensor, self.table.axes
        counts = channel.counts(felt if axes == 3 else (felt[0], felt[1], -channel.shift))
        if self.fine_mlc_input:
            values = [value + channel.shift for value in felt[:axes]] + [0.0] * (3 - axes)
        else:
            values = [count * channel.per_count for count in counts]
        self._latest[sensor] = values
        if sensor == "accel" and self.detectors.low_g_enabled:
            self.detectors.feel_low_g(values[:axes])
            if self.detectors.source:
                self.fifo.trigger()
        elif sensor == "high_g":
            self._high_g_counts = counts
            if self.detectors.high_g_enabled:
                self.detectors.feel_high_g(values)
        elif sensor == "gyro" and self.gyro_settles:
            self._gyro_age += channel.period
            if self._gyro_age <= _GYRO_SETTLING_S * self.table.timestamp_hz + 3 * channel.period:
                counts = [0x7FFF if self._masks_unsettled else 20000] * 3
        data = _AXES.pack(counts[0], counts[1], counts[2] if axes == 3 else _UNUSED_Z_COUNT)
        if (address := channel.output_address) is not None:
            self.registers.main[address : address + 2 * axes] = data[: 2 * axes]
        if channel.batch_period and phase % channel.batch_period == 0:
            self.fifo.push(channel.tag, data)
            if self.on_batch:
                self.on_batch(sensor, counts[:axes])

    def _temperature_bytes(self) -> bytes:
        return struct.pack("<h", round((self.temperature_c - 25) * 256))

    def _update_pins(self, fresh: int = 0) -> None:
        ready = fresh if self._pulses_ready else self._ready
        self.int1.update(ready, self.fifo, self.engines, self.detectors)
        self.int2.update(ready, self.fifo, self.engines, self.detectors)
