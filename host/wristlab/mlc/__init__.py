"""Read, run and write programs for ST's Machine Learning Core. Standard library only."""

from wristlab.mlc.compiler import compile_program
from wristlab.mlc.config_files import read_program, read_script, write_script
from wristlab.mlc.decoder import decode
from wristlab.mlc.filter_design import design_filter
from wristlab.mlc.program import (
    Feature,
    Filter,
    Leaf,
    Node,
    Program,
    SensorSettings,
    ThirdSensorScale,
    Tree,
)
from wristlab.mlc.script import Script
from wristlab.mlc.stream import Window, run

__all__ = [
    "Feature",
    "Filter",
    "Leaf",
    "Node",
    "Program",
    "Script",
    "SensorSettings",
    "ThirdSensorScale",
    "Tree",
    "Window",
    "compile_program",
    "decode",
    "design_filter",
    "read_program",
    "read_script",
    "run",
    "write_script",
]
