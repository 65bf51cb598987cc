"""Each kind of damaged script, program or model folder that once crashed or hung a reader."""

import json
from dataclasses import replace

import pytest

from programs import tilt_program
from wristlab import mlc
from wristlab.errors import FileError, WristlabError
from wristlab.learn.loading import load_model
from wristlab.mlc import program_json
from wristlab.mlc.explain import explain
from wristlab.mlc.program_json import to_json
from wristlab.mlc.tree_text import parse_tree


@pytest.mark.parametrize(
    "sensors", [{"accel_mode": []}, {"accel_rate_hz": "inf"}, {"accel_rate_hz": float("nan")}]
)
def test_sensor_settings_of_the_wrong_kind_are_refused(tmp_path, sensors):
    (tmp_path / "a.json").write_text(
        json.dumps(to_json(tilt_program()) | {"sensors": sensors}), encoding="utf-8"
    )
    with pytest.raises(FileError, match=r"a\.json, 'sensors'"):
        mlc.read_program(tmp_path / "a.json")


@pytest.mark.parametrize("labels", [{0x70: {256: "a"}}, {0x170: {1: "a"}}])
def test_a_class_name_for_a_result_that_cannot_exist_is_refused(tmp_path, labels):
    script = replace(mlc.compile_program(tilt_program()), labels=labels)
    mlc.write_script(script, tmp_path / "a.json")
    with pytest.raises(FileError, match="the class 'a'"):
        mlc.read_script(tmp_path / "a.json")


@pytest.mark.parametrize("name", ["x" * 300, "a\0b"], ids=["long", "zero"])
def test_settings_that_name_an_impossible_tree_file_are_refused(tmp_path, name):
    settings = {"name": "ISM6HG256X", "mlc_odr": "30 Hz", "window_length": 30, "features": []}
    (tmp_path / "a.json").write_text(
        json.dumps(settings | {"dectrees": [{"filename": name}]}), encoding="utf-8"
    )
    with pytest.raises(FileError, match=r"no such file.* --tree"):
        mlc.read_program(tmp_path / "a.json")


def test_long_runs_of_one_character_take_no_quadratic_time(tmp_path):
    for text in ("a b[" + " " * 300_000, '"' + '\\"' * 300_000):
        (tmp_path / "a.h").write_text(text, encoding="utf-8")
        with pytest.raises(FileError, match="0 arrays"):
            mlc.read_script(tmp_path / "a.h")
    with pytest.raises(FileError, match="branches missing"):
        parse_tree("F1 <= 1: a {" + "=" * 300_000, tilt_program(), "tree.txt")


def test_a_window_of_one_sample_is_not_plural():
    assert "every 1 sample (" in explain(replace(tilt_program(), window=1)).to_text()


@pytest.mark.parametrize(
    "change",
    [
        {"classes": None},
        {"task": []},
        {"files": 1},
        {"channels": []},
        {"rate_hz": 2**31},
        {"windowing": {"kind": "sliding", "length": -(2**40), "overlap": 0}},
    ],
)
def test_a_damaged_model_description_is_refused_at_its_key(tmp_path, change):
    description = {
        "learner": "forest",
        "task": "activity",
        "classes": {"activity": ["a", "b"]},
        "channels": ["accel_x"],
        "rate_hz": 30,
        "windowing": {"kind": "sliding", "length": 60, "overlap": 0.5},
        "resting_bpm": {},
    }
    (tmp_path / "model.json").write_text(json.dumps(description | change), encoding="utf-8")
    with pytest.raises(FileError, match=f"model.json is damaged at '{next(iter(change))}'"):
        load_model(tmp_path)


@pytest.mark.parametrize("huge", [10**30, -(10**400)])
def test_a_threshold_that_is_a_huge_integer_is_refused(tmp_path, huge):
    document = program_json.to_json(tilt_program("ISM6HG256X"))
    document["features"][0] = {"kind": "zero_crossing", "input": "accel_x", "threshold": huge}
    (tmp_path / "program.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(WristlabError, match=r"program\.json"):
        mlc.read_program(tmp_path / "program.json")
