"""The ISM6HG256X, from ST's C driver ism6hg256x-pid 4.3.0 and AN6355."""

from wristlink.chips import ISM6HG256X, Chip

_MAP = """
ctrl6_fixed main 15 3 1
FIFO_STATUS1 main 1B
ALL_INT_SRC main 1D
OUTX_L_G main 22
UI_OUTX_L_A_OIS_HG main 34
WAKE_UP_SRC main 45
STATUS_CONTROLLER_MAINPAGE main 48
EMB_FUNC_STATUS_MAINPAGE main 49
FSM_STATUS_MAINPAGE main 4A
MLC_STATUS_MAINPAGE main 4B
HG_WAKE_UP_SRC main 4C
INTERNAL_FREQ main 4F
sw_por main 01 2 1
fsm_wr_ctrl_en main 01 3 1
i2c_i3c_disable main 03 0 1
pp_od main 03 3 1
h_lactive main 03 4 1
shub_pu_en main 03 6 1
fifo_compr_rt_en main 08 6 1
bdr_gy main 09 4 4
xl_hg_batch_en main 0B 3 1
int1_drdy_g main 0D 1 1
int2_drdy_g main 0E 1 1
odr_xl main 10 0 4
op_mode_xl main 10 4 3
odr_g main 11 0 4
op_mode_g main 11 4 3
drdy_pulsed main 13 1 1
fs_g main 15 0 3
int2_drdy_xl_hg main 16 6 1
int1_drdy_xl_hg main 16 7 1
fs_xl main 17 0 2
st_xl main 19 0 2
st_g main 19 2 2
xl_hg_st main 4D 0 2
fs_xl_hg main 4E 0 3
odr_xl_hg main 4E 3 3
xl_hg_regout_en main 4E 7 1
timestamp_en main 50 6 1
interrupts_enable main 50 7 1
int1_hg_wu main 52 4 1
int2_hg_wu main 52 5 1
hg_interrupts_enable main 52 7 1
hg_wk_ths main 53 0 8
wu_inact_ths_w main 54 4 3
ff_dur_high main 5C 7 1
ff_ths main 5D 0 3
ff_dur main 5D 3 5
int1_ff main 5E 4 1
int2_ff main 5F 4 1
haodr_sel main 62 0 2
emb_func_disable main 63 3 1
mlc_before_fsm_en embedded 04 7 1
emb_func_exec_ovr embedded 07 1 1
mlc_fifo_en embedded 44 7 1
mlc_filter_feature_fifo_en embedded 45 1 1
fsm_fifo_en embedded 45 2 1
fsm_odr embedded 5F 3 3
mlc_odr embedded 60 4 3
shub_odr hub 17 5 3
"""


class Ism6hg256x(Chip):
    name = ISM6HG256X
    identity = 0x73
    axes = 3
    fifo_words = 256
    fsm_programs = 8
    timestamp_hz = 46080
    own_map = _MAP

    def default_plan(self) -> dict[str, object]:
        return {
            "setup": "fs_xl_hg=2 fs_g=4 fs_xl=2 bdr_xl=6 bdr_gy=6 "
            "xl_hg_batch_en=0 wtm=30 int1_fifo_th=1 fifo_mode=6",
            "rates": "odr_xl_hg=0 odr_g=6 odr_xl=6",
            "packet": [6, 0, 2, 4, 2, 3],
            "summary": {
                "rate_hz": 120,
                "channels": ["accel", "gyro"],
                "gyro_range_dps": 2000,
                "accel_range_g": 8,
            },
        }
