from dataclasses import replace

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

from movements import SWINGS, movement, movements
from reference import slow_but_the_first
from wristlab import mlc
from wristlab.chips import BRACELET_CHIPS
from wristlab.errors import TrainingError
from wristlab.learn.folds import split_recordings
from wristlab.learn.loading import load_model
from wristlab.learn.options import TrainingOptions
from wristlab.learn.sensor_tree import growing, search
from wristlab.learn.sensor_tree.predicting import predict_windows
from wristlab.learn.sensor_tree.trainer import train_sensor_tree
from wristlab.mlc.checks import usage
from wristlab.mlc.envelope import departures
from wristlab.mlc.explain import explain
from wristlab.recording import LabelRange
from wristlab.store import Workspace
from wristlab.workflows.training import train

QUICK = TrainingOptions(window_s=1)


def trained(recordings, estimate=False, **options):
    return train_sensor_tree(recordings, replace(QUICK, **options), estimate=estimate)


def said(program, recording, tree=0):
    return {prediction.label for prediction in predict_windows(program, recording, tree)[1:]}


def test_growth_makes_the_same_decisions_as_scikit_learn():
    random = np.random.default_rng(0)
    values = random.integers(0, 20, (3000, 6))
    classes = (values[:, 0] + values[:, 3] + random.integers(0, 9, 3000)) // 12
    binned = growing.binned_rows(values.astype(np.float16), np.arange(3000), np.arange(6))

    def grown(splits, features, memory_bytes=1000):
        room = growing.Room(splits, features, memory_bytes, 4, np.full(6, 10))
        return growing.grow(binned, classes, np.ones(3000), room, 1, np.ones(6))

    ours = grown(11, 6)
    theirs = DecisionTreeClassifier(criterion="entropy", max_leaf_nodes=12).fit(values, classes)
    np.testing.assert_array_equal(
        ours.predict(binned, np.arange(3000), np.array([11]))[0], theirs.predict(values)
    )
    assert len(set(grown(60, 3).features)) == 3
    cramped = grown(60, 6, 100).features
    assert 96 < 4 * len(cramped) + 10 * len(set(cramped)) <= 100


@pytest.mark.parametrize(
    ("chip", "rate_hz"),
    [("ISM6HG256X", 50), ("ISM6HG256X", 120), ("IIS2ICLX", 104.17), ("IIS2ICLX", 30)],
)
def test_the_compiled_script_recognises_a_new_person(chip, rate_hz):
    training = trained(movements(rate_hz=rate_hz), chip=chip, estimate=True)
    program = mlc.decode(training.script)
    assert (
        training.held_out[0].summary()["accuracy"] > 0.95 and training.held_out[0].unit == "wearer"
    )
    assert training.checked_windows > 100 and 0 not in program.trees[0].results
    for label in SWINGS:
        assert said(program, movement(label, "stranger", rate_hz=rate_hz)) == {label}
    assert program.sensors.accel_rate_hz == program.rate_hz


def test_norms_win_a_tie_and_axes_win_when_they_are_needed():
    assert trained(movements()).fitted.recipes[0].norms_only
    faces = [
        movement("still", w, face=face).labelled(name)
        for w in "abc"
        for face, name in ((1, "up"), (-1, "down"))
    ]
    training = trained(faces)
    assert (
        not training.fitted.recipes[0].norms_only
        and len(training.fitted.program.trees[0].nodes) == 1
    )
    assert training.fitted.program.sensors.gyro_rate_hz == 0


def test_several_label_sets_become_several_trees():
    recordings = [
        movement(label, w, face=f).labelled("up" if f > 0 else "down", "face")
        for w in "ab"
        for label in SWINGS
        for f in (1, -1)
    ]
    program = trained(recordings).fitted.program
    stranger = movement("walk", "stranger", face=-1)
    assert [said(program, stranger, tree) for tree in (0, 1)] == [{"walk"}, {"down"}]


def test_a_rare_class_and_a_background():
    recordings = [replace(movement("still", w, 200), labels=()) for w in "ab"]
    recordings += [
        replace(movement("walk", w, 12), labels=(LabelRange(0, 12, "walk"),)) for w in "ab"
    ]
    program = trained(recordings, background="none").fitted.program
    assert [said(program, movement(label, "stranger")) for label in ("still", "walk")] == [
        {"none"},
        {"walk"},
    ]


def test_everything_can_be_fixed_by_an_option():
    program = trained(
        movements(rate_hz=60),
        rate_hz=15,
        window_s=2,
        filters=("band-pass:1-4:accel_v",),
        features=("energy:filter1",),
        max_nodes=2,
        codes={"still": 0, "shake": 13},
        end_counter=3,
        augment=False,
    ).fitted.program
    (tree,) = program.trees
    assert (program.rate_hz, program.window, program.decimation) == (15, 30, 1)
    assert (program.features, program.filters[0].kind) == (
        (mlc.Feature("energy", "filter1"),),
        "band_pass",
    )
    assert (tree.labels, tree.end_counters, len(tree.nodes)) == (
        {13: "shake", 0: "still", 1: "walk"},
        (3,) * 4,
        2,
    )


@pytest.mark.slow
def test_a_problem_too_hard_for_the_chip_still_fits_it():
    swings = {f"class {n}": (2, 0.3) for n in range(16)}
    recordings = [movement(label, w, 40, swings=swings) for w in "ab" for label in swings]
    program = trained(recordings, max_nodes=250, augment=False, allow_unproven=True).fitted.program
    assert all(item.used <= item.limit for item in usage(program))
    *_, memory = usage(program)
    assert memory.used > 0.8 * memory.limit and len(program.trees[0].nodes) > 60


@pytest.mark.slow
def test_the_estimate_is_honest_about_labels_that_mean_nothing():
    random = np.random.default_rng(0)
    recordings = [
        movement("walk", f"{w}{n}").labelled(random.choice(["a", "b"]))
        for w in "abcde"
        for n in range(8)
    ]
    recordings = [replace(recording, wearer=recording.wearer[0]) for recording in recordings]
    assert trained(recordings, estimate=True, augment=False).held_out[0].summary()["accuracy"] < 0.7


def test_a_held_out_persons_data_has_no_effect_on_that_folds_model(monkeypatch):
    fits, fit = [], search.Search.fit
    monkeypatch.setattr(
        search.Search,
        "fit",
        lambda self, mask: fits.append((mask.tolist(), fit(self, mask))) or fits[-1][1],
    )
    recordings = movements()
    scrambled = recordings[:6] + [
        replace(r, values=r.values[::-1] * [1, -1, 1, 0.5, 1, 1]) for r in recordings[6:]
    ]
    for data in (recordings, scrambled):
        trained(data, estimate=True)
    first, second = (fitted.program for mask, fitted in fits if mask == [True] * 6 + [False] * 3)
    assert first == second


def test_folds_keep_people_apart_and_else_recordings():
    assert (
        len(
            set(
                zip(
                    *(lambda s: (s.groups, s.folds))(split_recordings(movements("abcdefg"))),
                    strict=True,
                )
            )
        )
        == 7
    )
    assert split_recordings([replace(r, wearer=None) for r in movements()]).unit == "recording"
    assert split_recordings(movements("a")).unit is None
    assert trained(movements("a"), estimate=True).held_out == []


@pytest.mark.parametrize(
    ("recordings", "options", "message"),
    [
        ([movement("walk", "ana")], {}, "only the class 'walk'"),
        (movements(seconds=0.2), {"window_s": None}, "shorter than a window"),
        (
            movements(seconds=3),
            {"window_s": 4},
            "lasts 3.00 s, which is shorter than a window of 4 s",
        ),
        (movements(), {"window_s": 60}, "at most 17.0 s"),
        (movements(), {"rate_hz": 50}, "runs at 15, 30"),
        (movements(), {"chip": "LSM6DSRX"}, "chip is one of"),
        (movements(), {"features": ("negative_peak_detector",)}, "--allow-unproven"),
        (movements(), {"features": ("median",)}, "The kinds are"),
        (movements(), {"codes": {"jog": 1}}, "not a class"),
        (movements(), {"label_sets": ("mood",)}, "no label set 'mood'"),
        (
            [r.select(["gyro_x"]) for r in movements()],
            {"chip": "IIS2ICLX"},
            "needs some of accel_x",
        ),
        (
            [movement("walk", "a", 2).labelled(f"c{n}") for n in range(17)],
            {},
            "17 classes are 1 more",
        ),
    ],
)
def test_what_cannot_be_trained_is_explained(recordings, options, message):
    with pytest.raises(TrainingError, match=message):
        trained(recordings, **options)


def test_the_same_seed_gives_the_same_bytes_and_the_report_escapes_labels(tmp_path):
    markup = "<script>alert(1)</script>"
    with Workspace(tmp_path / "workspace") as workspace:
        for recording in movements():
            workspace.add(recording.labelled(markup) if "walk" in recording.name else recording)
        records = [train(workspace, tmp_path / name, QUICK) for name in ("one", "two")]
    files = [
        {path.name: path.read_bytes() for path in record.folder.iterdir()} for record in records
    ]
    assert files[0] == files[1] and {"sensor.ucf", "report.html", "model.json"} <= files[0].keys()
    report = files[0]["report.html"].decode()
    assert "<script" not in report and "http" not in report and "&lt;script&gt;" in report
    assert all(
        word in report
        for word in (
            "Confusion",
            "macro F1",
            "Reaction delay",
            "program memory",
            "Feature ranking",
            "ana",
        )
    )
    assert list(records[0].description["data"]) == [str(n) for n in range(1, 10)]
    assert (
        load_model(tmp_path / "one").predict(movement("walk", "stranger"), whole=True)[0].label
        == markup
    )


def hard_movements(rate_hz):
    """Noisy enough that a tree reaches for many filters and features."""
    random = np.random.default_rng(0)
    return [
        replace(r, values=r.values + random.normal(0, 1, r.values.shape) * ([2] * 3 + [200] * 3))
        for r in movements(rate_hz=rate_hz, seconds=30)
    ]


@pytest.mark.parametrize("chip", slow_but_the_first(["LSM6DSV16X", "ISM330DHCX"]))
def test_a_default_model_stays_inside_the_envelope_and_allow_unproven_lifts_it(chip):
    recordings = hard_movements(BRACELET_CHIPS[chip].true_rate_hz(104))
    options = {
        "chip": chip,
        "window_s": 0.25,
        "filters": None,
        "augment": True,
        "rate_hz": BRACELET_CHIPS[chip].rates_hz[1],
    }
    program = trained(recordings, **options).fitted.program
    assert explain(program).warnings == [] and program.sensors.accel_rate_hz == program.rate_hz
    assert len(departures(trained(recordings, **options, allow_unproven=True).fitted.program)) >= 2


def test_what_is_asked_for_by_name_is_obeyed_with_a_warning(tmp_path):
    options = replace(
        QUICK, filters=("low-pass:3:gyro_xyz",), features=("energy:filter1_x", "energy:filter1_y")
    )
    with Workspace(tmp_path / "data") as workspace:
        for recording in movements():
            workspace.add(recording)
        record = train(workspace, tmp_path / "model", options)
    assert record.description["warnings"] == ["Outside the proven envelope: it filters gyro."]
    assert b"it filters gyro" in (tmp_path / "model" / "report.html").read_bytes()


def test_with_many_people_the_tree_is_not_left_tiny():
    alike = {"still": (0, 0), "walk": (2, 0.3), "stroll": (2, 0.3)}
    people = [f"person {number}" for number in range(8)]
    recordings = [movement(label, name, 8, swings=alike) for name in people for label in alike]
    assert len(trained(recordings).fitted.program.trees[0].nodes) > 12
