"""The shape of a chip table, and the registers that both supported chips have in common.

Names are those of ST's ISM6HG256X driver, also where the IIS2ICLX's driver spells them otherwise.
A map has a line per register (name, bank, address) or field (also its lowest bit and width). It is
text because that takes a fifth of the heap that a dictionary of tuples would.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ISM6HG256X = "ISM6HG256X"
IIS2ICLX = "IIS2ICLX"
NAMES = (ISM6HG256X, IIS2ICLX)
I2C_ADDRESSES = (0x6A, 0x6B)
BY_IDENTITY = {0x73: ISM6HG256X, 0x6B: IIS2ICLX}

# Values of FUNC_CFG_ACCESS, which is reachable from every bank.
MAIN = 0x00
EMBEDDED = 0x80
HUB = 0x40
BANK_BITS = 0xC0

FUNC_CFG_ACCESS = 0x01
WHO_AM_I = 0x0F
PAGE_SEL = 0x02
PAGE_ADDRESS = 0x08
PAGE_VALUE = 0x09
PAGE_RW = 0x17
PAGE_WRITE = 0x40
PAGE_READ = 0x20
NODE_MEMORY = 0x08  # in PAGE_SEL; undocumented, but ST's IIS2ICLX scripts depend on it

FIFO_WORD_BYTES = 7
FIFO_CONTINUOUS = 6
FIFO_OVERRUN_BITS = 0x48  # in FIFO_STATUS2: losing data now, or since the last read
TIMESTAMP_ZERO = 0xAA  # written to the counter's third byte
TAG_MLC_RESULT = 0x1A
TAG_MLC_FEATURE = 0x1C

_BANKS = {"main": MAIN, "embedded": EMBEDDED, "hub": HUB}
_COMMON_MAP = """
FIFO_CTRL2 main 08
INT1_CTRL main 0D
STATUS_REG main 1E
MD1_CFG main 5E
OUT_TEMP_L main 20
OUTX_L_A main 28
TIMESTAMP0 main 40
FIFO_DATA_OUT_TAG main 78
EMB_FUNC_INT1 embedded 0A
FSM_INT1 embedded 0B
MLC_INT1 embedded 0D
EMB_FUNC_INT2 embedded 0E
FSM_INT2 embedded 0F
MLC_INT2 embedded 11
EMB_FUNC_STATUS embedded 12
FSM_STATUS embedded 13
MLC_STATUS embedded 15
FSM_ENABLE embedded 46
FSM_LONG_COUNTER_L embedded 48
FSM_OUTS1 embedded 4C
MLC1_SRC embedded 70
SENSOR_HUB_1 hub 02
TGT0_ADD hub 15
TGT0_SUBADD hub 16
DATAWRITE_TGT0 hub 21
STATUS_CONTROLLER hub 22
wtm main 07 0 8
stop_on_wtm main 08 7 1
bdr_xl main 09 0 4
fifo_mode main 0A 0 3
odr_t_batch main 0A 4 2
dec_ts_batch main 0A 6 2
int1_drdy_xl main 0D 0 1
int1_fifo_th main 0D 3 1
int1_fifo_ovr main 0D 4 1
int1_fifo_full main 0D 5 1
int2_drdy_xl main 0E 0 1
int2_fifo_th main 0E 3 1
int2_fifo_ovr main 0E 4 1
int2_fifo_full main 0E 5 1
sw_reset main 12 0 1
if_inc main 12 2 1
bdu main 12 6 1
boot main 12 7 1
drdy_mask main 13 3 1
lir main 56 0 1
wk_ths main 5B 0 6
wake_dur main 5C 5 2
int1_emb_func main 5E 1 1
int1_wu main 5E 5 1
int2_emb_func main 5F 1 1
int2_wu main 5F 5 1
fsm_en embedded 05 0 1
mlc_en embedded 05 4 1
emb_func_lir embedded 17 7 1
fsm_init embedded 67 0 1
mlc_init embedded 67 4 1
aux_sens_on hub 14 0 2
controller_on hub 14 2 1
pass_through_mode hub 14 4 1
write_once hub 14 6 1
rst_controller_regs hub 14 7 1
target0_numop hub 17 0 3
batch_ext_sens_0_en hub 17 3 1
"""


class Chip:
    """One chip's facts. Each chip's module subclasses this."""

    name: str
    identity: int
    axes: int
    fifo_words: int
    fsm_programs: int
    timestamp_hz: int
    own_map: str

    def default_plan(self) -> "dict[str, Any]":
        """How a bracelet without a configuration samples. Made only then, to spare the heap."""
        raise NotImplementedError

    def _row(self, name: str) -> list[str]:
        for text in (self.own_map, _COMMON_MAP):
            start = text.find("\n" + name + " ")
            if start >= 0:
                return text[start : text.find("\n", start + 1)].split()
        return []

    def has(self, name: str) -> bool:
        return bool(self._row(name))

    def register(self, name: str) -> tuple[int, int]:
        """Bank and address."""
        row = self._row(name)
        return _BANKS[row[1]], int(row[2], 16)

    def field(self, name: str) -> tuple[int, int, int, int]:
        """Bank, address, lowest bit and width. A register is a field of eight bits."""
        row = self._row(name) + ["0", "8"]
        return _BANKS[row[1]], int(row[2], 16), int(row[3]), int(row[4])


def load(name: str) -> Chip:
    """Import one chip's table; a board has no memory to spare for the other."""
    if name == ISM6HG256X:
        from wristlink.ism6hg256x import Ism6hg256x

        return Ism6hg256x()
    if name == IIS2ICLX:
        from wristlink.iis2iclx import Iis2iclx

        return Iis2iclx()
    raise ValueError(f"unknown chip {name}; the bracelet supports {' and '.join(NAMES)}")
