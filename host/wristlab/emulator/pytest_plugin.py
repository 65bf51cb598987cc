"""Fixtures that pytest finds by itself once Wristlab is installed."""

import pytest

from wristlab.emulator.bench import Emulator
from wristlink import chips


@pytest.fixture
def ism6hg256x() -> Emulator:
    """An emulated ISM6HG256X at address 0x6A, just powered up."""
    return Emulator(chips.ISM6HG256X)


@pytest.fixture
def iis2iclx() -> Emulator:
    """An emulated IIS2ICLX at address 0x6A, just powered up."""
    return Emulator(chips.IIS2ICLX)
