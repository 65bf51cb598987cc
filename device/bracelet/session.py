"""What the sensor is doing now: its configuration, a capture, and recovery from its faults."""

import json

from bracelet.sensor import Sensor
from bracelet.slots import Slots
from bracelet.streamer import Streamer
from wristlink import configuration, const, packets
from wristlink.configuration import RefusedError, check_script

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

    from bracelet.clock import Clock
    from bracelet.events import Events
    from bracelet.outbox import Outbox
    from bracelet.ports.base import Port
    from bracelet.slots import Configuration

_POLL_MS = const(45)  # an edge can be missed, or the pin not be wired at all
_HEALTH_MS = const(1000)
_RETRY_MS = const(1000)
_LOAD_ATTEMPTS = const(3)
_FEW_WORDS = const(8)
_FRUITLESS_ROUNDS = const(20)
# The host cuts a timed capture to the sample, so it is better to record a little too much.
_CAPTURE_MARGIN_MS = const(250)


class Session:
    """`problem` says why the sensor is not running, and is empty while it is.

    `rules` are the configuration's for the time between captures; `program` is the level to run.
    Without an interrupt, `service` is due at `poll_at_ms`; it loses nothing if it comes at least
    every `longest_pause_ms`.
    """

    def __init__(
        self, port: "Port", clock: "Clock", outbox: "Outbox", events: "Events", part: str | None
    ) -> None:
        self._part = part
        self._port, self._clock, self._outbox, self._events = port, clock, outbox, events
        self.slots = Slots(port.folder)
        self.streamer = Streamer(outbox, port.memory.take(packets.MAX_BYTES))
        self.sensor: Sensor | None = None
        self.config: Configuration | None = None
        self.capture: dict[str, Any] | None = None
        self.faults: dict[str, int] = {}
        self.problem = "starting"
        self.epoch = self.program = self._version = 0
        self.rules: dict[str, Any] = {}
        self.longest_pause_ms = _POLL_MS
        self._capture_plan: dict[str, Any] | None = None
        self._captures = self._capture_start_ms = self._epoch_offset_ms = 0
        self.poll_at_ms = self._health_ms = self._fault_ms = self._fruitless_rounds = 0

    def report_fault(self, kind: str, detail: object = "") -> None:
        """Counted in the status.

        A fault that keeps coming back makes an event only now and then.
        """
        now_ms = self._clock.now_ms()
        if kind not in self.faults or now_ms - self._fault_ms > 60_000:
            self._fault_ms = now_ms
            self._events.publish("fault", kind, {"detail": str(detail)[:200]})
        self.faults[kind] = self.faults.get(kind, 0) + 1

    def idle_sensor(self) -> Sensor:
        if self.problem or not self.sensor or self.capture:
            raise RefusedError(self.problem or "a capture is running; stop it first")
        return self.sensor

    def service(self, now_ms: int) -> None:
        port = self._port
        port.ignores_pin = bool(self.problem) or self._fruitless_rounds >= _FRUITLESS_ROUNDS
        interrupted = port.take_interrupt() and not self.problem
        if not interrupted and now_ms < self.poll_at_ms:
            return
        self.poll_at_ms = now_ms + min(self.longest_pause_ms, _POLL_MS)
        if self.problem or not self.sensor:
            self.restart()
            return
        if not interrupted and port.is_interrupt_pending() and not port.take_interrupt():
            self.report_fault("missed interrupt")
        try:
            self._serve(self.sensor, now_ms)
        except OSError as error:
            self.after_bus_error(error)

    def _serve(self, sensor: Sensor, now_ms: int) -> None:
        is_health_due = now_ms >= self._health_ms
        if is_health_due:
            self._health_ms = now_ms + _HEALTH_MS
            self._check_health(sensor)
            sensor.elapsed_ms()
        if sensor.plan.get("engines"):
            self._events.poll(sensor, is_health_due)
        words = self.streamer.drain(sensor, now_ms)
        if not words:
            self._check_health(sensor)
        self._follow_pin(words)
        limit_ms = self.capture and self.capture["limit_ms"]
        if limit_ms and self._capture_ms() >= limit_ms + _CAPTURE_MARGIN_MS:
            self.stop_capture()

    def _follow_pin(self, words: int) -> None:
        """It is a level: while it stays active no new edge will come, unless it is stuck."""
        if not self._port.is_interrupt_active():
            self._fruitless_rounds = 0
        elif self._fruitless_rounds < _FRUITLESS_ROUNDS:
            self._fruitless_rounds = self._fruitless_rounds + 1 if words < _FEW_WORDS else 0
            self._port.raise_interrupt()
            if self._fruitless_rounds == _FRUITLESS_ROUNDS:
                self.report_fault("stuck interrupt")

    def _check_health(self, sensor: Sensor) -> None:
        fault = sensor.find_fault()
        if fault:
            self.report_fault(fault)
        if fault == "power dip":
            self.restart()

    def after_bus_error(self, error: OSError) -> None:
        self.streamer.mark_break()
        self._health_ms = 0
        self.report_fault("bus error" if self.sensor else "no sensor", error)
        try:
            if self.sensor and not self.problem:
                self._port.sleep_ms(20)  # a sensor that lost power needs this long
                self.sensor.registers.forget_bank()
                self._check_health(self.sensor)
                self._port.raise_interrupt()
                return
        except OSError:
            pass
        self.problem = f"I2C transfers fail ({error})" if self.sensor else str(error)
        self.poll_at_ms = self._clock.now_ms() + _RETRY_MS
        self._port.reopen_bus()

    def restart(self) -> None:
        """Start the newest configuration that loads.

        If bus or heap fails, `service` tries again.
        """
        self.problem = "restarting"
        try:
            for config in (self.slots.active, self.slots.previous):
                try:
                    if config:
                        self._start(config)
                        return
                except RefusedError as error:
                    self.report_fault("rolled back", error)
                    self._capture_plan = None
            self._start(None)
        except OSError as error:
            self.after_bus_error(error)
        except MemoryError:
            self.poll_at_ms = 0

    def _choose_program(self, sensor: Sensor, config: "Configuration | None") -> "tuple[Any, ...]":
        """Its number, plan and labels."""
        sensor.plan = {}  # two plans at once may not fit the heap
        plan = self._capture_plan if self.capture else None
        if not config:
            self._version, self.program, self.rules = 0, 0, {}
            return 0, plan or json.loads(sensor.table.default_plan), {}
        if config.chip != sensor.table.name:
            raise RefusedError(f"it is for the {config.chip}, and this is an {sensor.table.name}")
        if config.summary["version"] != self._version:
            self._version, self.program = config.summary["version"], 0
            self.rules = config.read_line(configuration.HEADER_LINE).get("rules", {})
        number = 0 if self.capture else self.program
        labels_line = configuration.FIRST_PROGRAM_LINE + 2 * number
        plan = plan or config.read_line(
            configuration.CAPTURE_PLAN_LINE if self.capture else labels_line + 1
        )
        return number, plan, config.read_line(labels_line)

    def _start(self, config: "Configuration | None") -> None:
        sensor = self.sensor = self.sensor or Sensor(self._port, self._part)
        number, plan, labels = self._choose_program(sensor, config)
        self.problem = "restarting"
        if self.streamer.on_words or "fifo_events" in plan or "board" in plan:
            from bracelet.listeners import choose

            choose(self._port, self, self._events, config, plan)
        for attempt in range(_LOAD_ATTEMPTS):
            try:
                sensor.start(config, number, plan)
                settings = sensor.packet_settings(self.epoch + 1)
                break
            except (OSError, RefusedError) as error:
                if attempt == _LOAD_ATTEMPTS - 1:
                    raise
                self.report_fault("bus error" if isinstance(error, OSError) else "bad load", error)
                self._port.sleep_ms(50)
        self.config, self.problem = config, ""
        self.longest_pause_ms = plan.get("poll_ms", _POLL_MS)
        self.epoch += 1
        self._epoch_offset_ms = self._clock.now_ms() - self._capture_start_ms
        # Until the MLC has run, its registers may still hold the last run's results.
        self._health_ms = self._clock.now_ms() + _HEALTH_MS
        self._events.begin(labels, self.epoch)
        self.streamer.begin(settings, self.capture["id"] if self.capture else 0)
        self._port.raise_interrupt()

    def check(self, config: "Configuration") -> None:
        table = self.idle_sensor().table
        for program in range(config.programs):
            check_script(table, config.operations(program))

    def try_config(self, config: "Configuration") -> None:
        """Run `config` and keep it, or return to the one before and raise the reason."""
        self.check(config)
        try:
            self._start(config)
            self.slots.install(config)
        except (OSError, RefusedError) as error:
            self.report_fault("rolled back", error)
            raise RefusedError(f"{error}; rolled back")
        finally:
            self.restart()

    def new_capture_id(self) -> int:
        self._captures += 1
        return self._captures

    def start_capture(
        self,
        plan: "dict[str, Any] | None",
        label: str,
        wearer: str,
        limit_ms: int,
        trial: "Configuration | None" = None,
    ) -> int:
        """A capture restarts the sensor, so its first sample is also the MLC's first.

        A `trial` runs for this capture alone. It is never stored, so it cannot outlast anything.
        """
        sensor = self.idle_sensor()
        self._capture_plan = plan
        self.capture = {
            "id": self.new_capture_id(),
            "label": label,
            "wearer": wearer,
            "limit_ms": limit_ms,
        }
        if trial:
            self.capture["trial"] = trial.summary["name"]
        try:
            self._start(trial or self.config)
        except Exception:
            self.capture = None
            self.restart()
            raise
        self._capture_start_ms, self._epoch_offset_ms = self._clock.now_ms(), 0
        note = dict(self.capture, note="start", epoch=self.epoch, sampling=sensor.plan["summary"])
        note["config"] = self.config and self.config.summary["version"]
        self._outbox.send_notes([note], self._captures)
        return self._captures

    def set_label(self, label: str) -> None:
        if not self.capture:
            raise RefusedError("no capture is running")
        self.capture["label"] = label
        note = {"note": "label", "label": label, "at_ms": self._capture_ms()}
        self._outbox.send_notes([note], self.capture["id"])

    def stop_capture(self) -> None:
        if not self.capture:
            return
        try:
            for _ in range(3):  # a full FIFO takes several packets
                if self.sensor and not self.problem:
                    self.streamer.drain(self.sensor, self._clock.now_ms())
        except OSError as error:
            self.after_bus_error(error)
        note = {"note": "end", "at_ms": self._capture_ms()}
        self.streamer.seal()
        note["lost_tail"] = bool(self.streamer.flags or self.problem)
        self._events.flush()
        self._outbox.send_notes([note], self.capture["id"], packets.LAST)
        self.capture = None
        self.restart()

    def _capture_ms(self) -> int:
        """Sensor time; across a sensor's reset, the board's clock bridges the hole."""
        try:
            if self.sensor and not self.problem and self.sensor.registers.get("timestamp_en"):
                return self._epoch_offset_ms + self.sensor.elapsed_ms()
        except OSError:
            pass
        return self._clock.now_ms() - self._capture_start_ms
