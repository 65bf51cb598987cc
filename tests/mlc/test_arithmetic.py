import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from programs import programs, tilt_program
from wristlab import mlc
from wristlab.mlc import Feature, batch, half
from wristlab.mlc.stream import Metaclassifier, converter


@pytest.mark.parametrize(
    ("operation", "operands", "result"),
    [
        (half.add, (0x3C00, 0x1000), 0x3C01),
        (half.add, (0x3FFF, 0x1600), 0x4001),
        (half.add, (0x3C02, 0x9001), 0x3C02),
        (half.mul, (0x3E00, 0x3C03), 0x3E05),
        (half.mul, (0x0001, 0x3800), 0x0001),
        (half.rsqrt, (0x4200,), 0x389E),
        (half.root, (0x4200,), 0x3EED),
        (half.root, (0x5380,), 0x47C0),
        (half.root, (0x0000,), 0x0000),
        (half.add, (0x7BFF, 0x7BFF), 0x7BFF),
    ],
)
def test_known_bit_patterns(operation, operands, result):
    assert half.to_bits(operation(*map(half.from_bits, operands))) == result


def test_reciprocals():
    bits = [half.to_bits(half.reciprocal(w)) for w in (1, 15, 26, 30, 52, 60, 70, 100, 104, 255)]
    assert bits == [0x3C00, 0x2C45, 0x28ED, 0x2843, 0x24EC, 0x2445, 0x2350, 0x2120, 0x20ED, 0x1C04]


@pytest.mark.parametrize(
    ("chip", "expected"),
    [
        ("LSM6DSOX", [0x3C00, 0xA362, 0x1C18, 0x4605, 0x49D2]),
        ("ISM6HG256X", [0x3C01, 0xA360, 0x1C20, 0x4607, 0x49D4]),
    ],
)
def test_acceleration_enters_differently_on_each_generation(chip, expected):
    convert = converter(tilt_program(chip).device, "accel")
    milli_g = (1000, -14.42, 4, 6021.103, 11645.403)
    assert [half.to_bits(convert(value / 1000)) for value in milli_g] == expected


def add_step_by_step(a, b):
    """The rule as docs/mlc-arithmetic.md words it, in exact fractions."""

    def exponent(x):
        return max(math.frexp(x)[1] - 1, -14) if x else -14

    def rounded(x, power):
        step = Fraction(2) ** power
        return math.floor(abs(x) / step + Fraction(1, 2)) * step * (-1 if x < 0 else 1)

    e = exponent(max(abs(a), abs(b)))
    guard = Fraction(2) ** (e - 16)
    total = sum(math.trunc(Fraction(x) / guard) * guard for x in (a, b))
    if abs(total) < Fraction(2) ** (e + 1):
        total = rounded(total, exponent(total) - 10)
    else:
        total = rounded(rounded(total, e - 10), e - 9)
    return max(-half.MAX, min(half.MAX, float(total)))


def test_the_one_rounding_shortcut_equals_the_rule():
    generator = random.Random(0)
    edges = [0, 1, 2, 3, 0x1FF, 0x200, 0x201, 0x3FE, 0x3FF]
    for _ in range(30_000):
        first = generator.randrange(31)
        exponents = (first, max(first - generator.randrange(19), 0))
        fractions = [
            generator.choice([generator.randrange(1024), *edges[:3], generator.choice(edges)])
            for _ in "ab"
        ]
        a, b = (
            half.from_bits(generator.getrandbits(1) << 15 | e << 10 | f)
            for e, f in zip(exponents, fractions, strict=True)
        )
        assert half.add(a, b) == half.add(b, a) == add_step_by_step(a, b), (a, b)


@given(st.floats(-60000, 60000))
def test_rounding_down_keeps_the_value_at_or_above_the_threshold(value):
    threshold = half.round_down(value)
    assert threshold == half.nearest(threshold) <= value
    assert float(np.nextafter(np.float16(threshold), np.float16(np.inf))) > value


@given(programs(), st.integers(0, 1000), st.sampled_from([1e-4, 0.05, 2, 300]))
def test_batch_and_sample_by_sample_agree_in_every_bit(program, seed, size):
    program = replace(program, window=program.window % 40 + 1)
    values = np.random.default_rng(seed).normal(size=(130, len(program.inputs), 3)).round(1) * size
    windows = list(
        mlc.run(program, (dict(zip(program.inputs, r, strict=True)) for r in values.tolist()))
    )
    channels = {
        f"{s}_{a}": values[:, i, j]
        for i, s in enumerate(program.inputs)
        for j, a in enumerate("xyz")
    }
    features = batch.feature_matrix(program, channels)
    assert features.tobytes() == np.array([window.features for window in windows]).tobytes()
    for index, tree in enumerate(program.trees):
        results = batch.decide(tree, features)
        assert results.tolist() == [window.results[index] for window in windows]
        assert batch.smooth(tree.end_counters, results).tolist() == [
            w.outputs[index] for w in windows
        ]


def test_a_window_at_any_start_equals_the_chips_window_in_that_phase():
    kinds = ("variance", "zero_crossing", "peak_detector")
    program = tilt_program(window=10, features=tuple(Feature(kind, "accel_x") for kind in kinds))
    x = np.random.default_rng(0).normal(size=100)
    anywhere = batch.feature_matrix(program, {"accel_x": x}, np.array([20, 33, 53]))
    in_phase = batch.feature_matrix(program, {"accel_x": x[3:]})
    assert anywhere[1:].tolist() == in_phase[[3, 5]].tolist()


def test_the_metaclassifier_waits_until_a_counter_exceeds_its_end():
    smoother = Metaclassifier((2, 1))
    results = [1, 1, 1, 4, 1, 4, 4, 5, 1, 9]
    assert [smoother.update(result) for result in results] == [0, 0, 1, 1, 1, 1, 4, 5, 5, 9]


def test_recursive_features_follow_the_application_note():
    smoothed = [
        Feature(f"recursive_{k}", "accel_x", coefficients=(0.5, 0, -0.5))
        for k in ("mean", "variance", "rms")
    ]
    envelopes = [
        Feature(f"recursive_{k}", "accel_x", coefficients=(0.5,))
        for k in ("maximum", "minimum", "peak_to_peak")
    ]
    program = tilt_program("LSM6DSOX", window=1, features=(*smoothed, *envelopes))
    x = [2.0, 0.0, -1.0, 0.0]
    rows = np.array([w.features for w in mlc.run(program, ({"accel": (v, 0, 0)} for v in x))])
    assert rows[:, 0].tolist() == [1, 0.5, -0.25, -0.125]
    assert rows[:, 1] == pytest.approx([1, 0.75, 0.9375, 0.484], abs=1e-3)
    assert rows[:, 2] == pytest.approx([2**0.5, 1, 1, 0.5**0.5], abs=2e-3)
    assert rows[:, 3:].tolist() == [
        [2, 0, 2],
        [1, 0, 1],
        [0.25, -1, 1.25],
        [0.03125, -0.5, 0.53125],
    ]
    assert batch.feature_matrix(program, {"accel_x": np.array(x)}).tolist() == rows.tolist()
