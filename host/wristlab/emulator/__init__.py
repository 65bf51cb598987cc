"""Register-level ISM6HG256X and IIS2ICLX on a virtual clock. Standard library only."""

from wristlab.emulator.bench import Emulator
from wristlab.emulator.motion import Motion
from wristlab.emulator.sensor_hub import ExternalSensor

__all__ = ["Emulator", "ExternalSensor", "Motion"]
