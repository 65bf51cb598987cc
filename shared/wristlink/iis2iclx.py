"""The IIS2ICLX, from its datasheet DS13005 rev 7 and AN5536."""

from wristlink.chips import IIS2ICLX, Chip

_MAP = """
ALL_INT_SRC main 1A
WAKE_UP_SRC main 1B
EMB_FUNC_STATUS_MAINPAGE main 35
FSM_STATUS_MAINPAGE main 36
MLC_STATUS_MAINPAGE main 38
STATUS_CONTROLLER_MAINPAGE main 39
FIFO_STATUS1 main 3A
INTERNAL_FREQ main 63
FSM_INT1_B embedded 0C
FSM_LONG_COUNTER_CLEAR embedded 4A
wtm_high main 08 0 1
drdy_pulsed main 0B 7 1
fs_xl main 10 2 2
odr_xl main 10 4 4
pp_od main 12 4 1
h_lactive main 12 5 1
i2c_i3c_disable main 13 2 1
int2_on_int1 main 13 5 1
st_xl main 14 0 2
device_conf main 18 1 1
timestamp_en main 19 5 1
interrupts_enable main 58 7 1
wake_ths_w main 5C 4 1
fsm_odr embedded 5F 3 2
mlc_odr embedded 60 4 2
shub_pu_en hub 14 3 1
shub_odr hub 17 6 2
"""


class Iis2iclx(Chip):
    name = IIS2ICLX
    identity = 0x6B
    axes = 2
    fifo_words = 512
    fsm_programs = 16
    timestamp_hz = 40000
    own_map = _MAP

    def default_plan(self) -> dict[str, object]:
        return {
            "setup": "fs_xl=1 bdr_xl=4 wtm=13 int1_fifo_th=1 fifo_mode=6",
            "rates": "odr_xl=4",
            "packet": [4, 0, 1, 0, 0, 1],
            "summary": {"rate_hz": 104, "channels": ["accel"], "accel_range_g": 3},
        }
