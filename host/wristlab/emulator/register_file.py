"""The three register banks and the page memory behind them."""

import functools

from wristlab.chip_facts import ChipFacts
from wristlab.mlc import memory as at
from wristlab.mlc.memory import ChipState, PageMemory
from wristlink import chips
from wristlink.chips import EMBEDDED, HUB, IIS2ICLX, ISM6HG256X, MAIN

_RESET_VALUES = {
    ISM6HG256X: {
        MAIN: {0x02: 0x23, 0x0F: 0x73, 0x12: 0x44, 0x15: 0x08, 0x54: 0x04},
        EMBEDDED: {0x02: 0x01, 0x5E: 0x5B, 0x5F: 0x4B, 0x60: 0x15, 0x6E: 0x0F},
        HUB: {0x17: 0x80},
    },
    IIS2ICLX: {
        MAIN: {0x02: 0x3F, 0x0F: 0x6B, 0x12: 0x04, 0x18: 0xE0},
        EMBEDDED: {0x02: 0x01, 0x5F: 0x4B, 0x60: 0x15},
        HUB: {},
    },
}
FSM_EXTERNAL_SENSITIVITY = 0x0BA
_PAGE_RESET_VALUES = {
    ISM6HG256X: {
        FSM_EXTERNAL_SENSITIVITY: b"\x24\x16",
        at.HIGH_G_SENSITIVITY: b"\x1f\x05",
        at.EXTERNAL_SENSITIVITY: b"\x00\x3c",
        at.EXTERNAL_24_BIT_SENSITIVITY: b"\x00\x0c",
        at.EXTERNAL_24_BIT_OFFSET: b"\x00\x54\x3f",
    },
    IIS2ICLX: {},
}
_KEPT_BY_SOFTWARE_RESET = {ISM6HG256X: (0x02, 0x03), IIS2ICLX: ()}
_HUB_READ_ONLY = {*range(0x02, 0x14), 0x22}
_READ_ONLY = {
    ISM6HG256X: {
        MAIN: {0x0F, *range(0x1A, 0x4D), 0x4F, *range(0x78, 0x7F)},
        EMBEDDED: {0x07, 0x12, 0x13, 0x15, *range(0x4C, 0x54), *range(0x70, 0x78)},
        HUB: _HUB_READ_ONLY,
    },
    IIS2ICLX: {
        MAIN: {0x0F, *range(0x1A, 0x44), 0x63, *range(0x78, 0x7F)},
        EMBEDDED: {*range(0x12, 0x16), *range(0x4C, 0x5C), *range(0x70, 0x78)},
        HUB: _HUB_READ_ONLY,
    },
}


class RegisterFile:
    def __init__(self, table: ChipFacts) -> None:
        self.table = table
        self._field = functools.cache(lambda name: table.field(name) if table.has(name) else None)
        self._register = functools.cache(table.register)
        self.banks = {bank: bytearray(256) for bank in (MAIN, EMBEDDED, HUB)}
        self.main, self.embedded, self.hub = self.banks.values()
        self.read_only = _READ_ONLY[table.name]
        self.memory = PageMemory()
        self.power_on_reset()

    def power_on_reset(self) -> None:
        for bank in self.banks:
            self._reset_bank(bank)
        self.memory = PageMemory()
        for address, data in _PAGE_RESET_VALUES[self.table.name].items():
            self.memory.store(address, data)

    def software_reset(self) -> None:
        """Whether the embedded bank and the pages survive is not documented; here they do."""
        kept = {address: self.main[address] for address in _KEPT_BY_SOFTWARE_RESET[self.table.name]}
        self._reset_bank(MAIN)
        for address, value in kept.items():
            self.main[address] = value

    def _reset_bank(self, bank: int) -> None:
        values = _RESET_VALUES[self.table.name][bank]
        self.banks[bank][:] = bytes(values.get(address, 0) for address in range(256))

    @property
    def bank(self) -> int:
        selected = self.main[chips.FUNC_CFG_ACCESS]
        return EMBEDDED if selected & EMBEDDED else selected & HUB

    def __getitem__(self, name: str) -> int:
        """A field's value; 0 for a field that this chip lacks."""
        bank, address, shift, width = self._field(name) or (MAIN, 0, 0, 0)
        return self.banks[bank][address] >> shift & (1 << width) - 1

    def __setitem__(self, name: str, value: int) -> None:
        bank, address, shift, width = self._field(name) or (MAIN, 0, 0, 0)
        mask = (1 << width) - 1 << shift
        self.banks[bank][address] = self.banks[bank][address] & ~mask | value << shift & mask

    def get(self, register: str, length: int = 1) -> int:
        bank, address = self._register(register)
        return int.from_bytes(self.banks[bank][address : address + length], "little")

    def put(self, register: str, data: bytes, offset: int = 0) -> None:
        bank, address = self._register(register)
        self.banks[bank][address + offset : address + offset + len(data)] = data

    def write_page(self, value: int) -> None:
        if self.embedded[chips.PAGE_RW] & chips.PAGE_WRITE:
            space, address = self._next_page_byte()
            space[address] = value

    def read_page(self) -> int:
        if not self.embedded[chips.PAGE_RW] & chips.PAGE_READ:
            return 0
        # The IIS2ICLX may not advance on reads, so drivers must not rely on it.
        space, address = self._next_page_byte(advance=self.table.name != IIS2ICLX)
        return space.get(address, 0)

    def _next_page_byte(self, advance: bool = True) -> tuple[dict[int, int], int]:
        offset = self.embedded[chips.PAGE_ADDRESS]
        self.embedded[chips.PAGE_ADDRESS] = offset + advance & 0xFF
        return self.memory.locate(self.embedded[chips.PAGE_SEL], offset)

    def state(self) -> ChipState:
        return ChipState(dict(enumerate(self.main)), dict(enumerate(self.embedded)), self.memory)
