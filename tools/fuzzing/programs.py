"""Scripts, programs, trees and models."""

import shutil
import warnings
import zlib
from pathlib import Path

from fuzzing.seeds import FIELD, STORED, files_in, saved
from wristlab import mlc
from wristlab.emulator import Emulator, Motion
from wristlab.learn.loading import load_model
from wristlab.learn.models import held_out_windows
from wristlab.mlc import config_files
from wristlab.mlc.explain import explain
from wristlab.mlc.tree_text import render_tree

_SENSOR_MODEL = STORED / "format1" / "workspace" / "models" / "sensor"


def use_config(data: bytes, name: str) -> None:
    config = config_files.read_config(saved(data, name))
    explain(config)
    if isinstance(config, mlc.Program):
        mlc.compile_program(config, allow_unproven=True)
        return
    for suffix in (".ucf", ".json", ".h"):
        mlc.write_script(config, f"copy{suffix}")
    mlc.compile_program(mlc.decode(config), allow_unproven=True)


def programs() -> list[mlc.Program]:
    """One of each generation, with a filter."""
    features = (mlc.Feature("mean", "accel_x"), mlc.Feature("energy", "filter1"))
    nodes = (mlc.Node(0, 0.5, mlc.Leaf(0), 1), mlc.Node(1, 2, mlc.Leaf(4), mlc.Leaf(8)))
    tree = mlc.Tree(nodes, (1,), {0: "rest", 4: "walk", 8: "run"})
    return [
        mlc.Program(
            chip, hz, 30, features, (tree,), (mlc.design_filter("low-pass", (2,), hz, "accel_v"),)
        )
        for chip, hz in (("ISM6HG256X", 30), ("LSM6DSOX", 26), ("IIS2ICLX", 26))
    ]


def scripts(suffix: str) -> list[bytes]:
    found = []
    for program in programs():
        mlc.write_script(mlc.compile_program(program, allow_unproven=True), f"seed{suffix}")
        found.append(Path(f"seed{suffix}").read_bytes())
    return found


def read_settings(data: bytes) -> None:
    """MEMS Studio's, with the tree that they name."""
    shutil.copy(FIELD / "mlc-tree-moved" / "motion.txt", ".")
    use_config(data, "mlc_settings.json")


def read_tree(data: bytes) -> None:
    program = config_files.with_tree_files(programs()[0], [saved(data, "tree.txt")])
    mlc.compile_program(program, allow_unproven=True)


def trees() -> list[bytes]:
    program = programs()[0]
    return [render_tree(program, program.trees[0]).encode(), *files_in(FIELD, "motion.txt")]


def read_state_machine(data: bytes) -> None:
    """A program in an emulated chip's memory, which then runs for a few samples."""
    emulator = Emulator("ISM6HG256X" if zlib.crc32(data) % 2 else "LSM6DSOX")
    opening = bytes.fromhex("0180 1740 0211 087A 0903 0900 0901 0901 0900 0904 0241 0800")
    stores = b"".join(bytes((0x09, byte)) for byte in data[:255])
    writes = opening + stores + bytes.fromhex("1700 4601 0501 0100")
    writes += bytes.fromhex("1004" if zlib.crc32(data) % 2 else "1020")
    for start in range(0, len(writes), 2):
        emulator.i2c.writeto(0x6A, writes[start : start + 2])
    emulator.play(Motion(30, accel=[(0, 0, 1), (1, 0, 0), (-1, 1, 0)], loop=True))
    with warnings.catch_warnings(action="ignore"):
        emulator.advance(0.3)


def state_machines() -> list[bytes]:
    return [bytes.fromhex("5100 1000 0000 0038 8000 0003 0553 9922")]


def read_model(data: bytes) -> None:
    """A file of a model's folder, beside good ones."""
    source = STORED / "format2" / "shapes" if b"board" in data else _SENSOR_MODEL
    shutil.copytree(source, source.name, dirs_exist_ok=True)
    saved(data, f"{source.name}/{'held-out' if data.startswith(b'[') else 'model'}.json")
    held_out_windows(Path(source.name), "gesture" if b"board" in data else "activity", 0, 0)
    load_model(source.name)


def model_files() -> list[bytes]:
    folders = (_SENSOR_MODEL, STORED / "format2" / "shapes")
    return [data for folder in folders for data in files_in(folder, "model.json", "held-out.json")]
