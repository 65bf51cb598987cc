"""What a push carries: lines of JSON, then each program's operations, three bytes apiece.

The lines are the header, the plan for captures, and each program's labels and plan. They are apart
so that a board parses only what it needs.

An operation is (action, register, value); a delay has its milliseconds in the last two, high first.

The header's `state` has a hex string for each program: its start address, low byte first, then a
bit for each word from there that is the MLC's to overwrite. With null, nothing is read back.

Format 2 adds a model for the board, between the lines and the operations. The header's `board` has
its size. A configuration without one is sent as format 1, which older firmware takes.
"""

from wristlink import chips, const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

FORMAT = 2
HEADER_LINE, CAPTURE_PLAN_LINE, FIRST_PROGRAM_LINE = 0, 1, 2
READ, WRITE, DELAY, POLL_SET, POLL_RESET = 1, 2, 3, 4, 5
OPERATION_BYTES = 3
MAX_BYTES = 65536
MAX_TOTAL_DELAY_MS = 5000
# What comes of using JSON that has a wrong shape or an impossible number.
MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


class RefusedError(Exception):
    """A script or a request that must not be carried out. The message says why."""


def split_operations(data: bytes) -> "Iterator[bytes]":
    for start in range(0, len(data), OPERATION_BYTES):
        yield data[start : start + OPERATION_BYTES]


def with_banks(operations: "Iterable[bytes]") -> "Iterator[tuple[int, int, int, int]]":
    """Each operation as (bank, action, register, value)."""
    bank = chips.MAIN
    for action, register, value in operations:
        yield bank, action, register, value
        if action == WRITE and register == chips.FUNC_CFG_ACCESS:
            bank = value & chips.BANK_BITS


def check_script(table: chips.Table, operations: "Iterable[bytes]") -> None:
    """Refuse what would leave the bracelet unable to talk to its sensor."""
    _, switch, bit, _ = table.field("i2c_i3c_disable")
    delay_ms = 0
    for number, (bank, action, register, value) in enumerate(with_banks(operations), 1):
        if not READ <= action <= POLL_RESET:
            raise RefusedError(f"operation {number} is of the unknown kind {action}")
        if action == DELAY:
            delay_ms += register << 8 | value
        elif action == WRITE and bank == chips.MAIN and register == switch and value >> bit & 1:
            raise RefusedError(f"operation {number} would switch off the sensor's I2C interface")
    if delay_ms > MAX_TOTAL_DELAY_MS:
        raise RefusedError(
            f"the script waits {delay_ms} ms in all; the limit is {MAX_TOTAL_DELAY_MS}"
        )
