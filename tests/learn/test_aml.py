"""Properties that Algebraic Machine Learning must have exactly."""

import itertools

import numpy as np
import pytest

from wristlab.errors import TrainingError
from wristlab.learn.host.aml.boxes import embedded, freest_model, holds, misses, sparse_round
from wristlab.learn.host.aml.classifier import AlgebraicClassifier, level_edges
from wristlab.learn.host.aml.rules import RULES, Rule


def ranges(boxes, count):
    half = boxes.shape[1] // 2
    return {tuple((b[j], count - 1 - b[half + j]) for j in range(half)) for b in boxes.tolist()}


def bars(size):
    images = np.array(list(itertools.product((0, 1), repeat=size * size)))
    whites = (images.reshape(-1, size, size) == 0).sum(axis=1).prod(axis=1)
    return embedded(images, 2), whites


def test_the_freest_models_of_one_and_two_features():
    one = freest_model(embedded(np.array([[3], [4], [9]])), 16)
    assert ranges(one, 16) == {((0, 2),), ((5, 8),), ((10, 15),)}
    strips = {pair for edge in ((0, 0), (3, 3)) for pair in ((edge, (0, 3)), ((0, 3), edge))}
    two = freest_model(embedded(np.array([[1, 1], [2, 2]]), 4), 4)
    assert ranges(two, 4) == strips | {((0, 1), (2, 3)), ((2, 3), (0, 1))}


@pytest.mark.parametrize(("size", "positives"), [(2, 7), (3, 169)])
def test_an_images_misses_are_the_product_of_its_columns_white_pixels(size, positives):
    images, whites = bars(size)
    model = freest_model(images[whites == 0], 2)
    assert ((whites == 0).sum(), len(model)) == (positives, size**size)
    assert (misses(model, images) == whites).all()


@pytest.mark.parametrize("seed", range(10))
def test_crossing_in_any_order_and_sparse_boxes_inside_the_freest(seed):
    random = np.random.default_rng(seed)
    every = random.permutation(embedded(np.array(list(itertools.product(range(4), repeat=3))), 4))
    positives, negatives = every[:6], every[6:]
    freest = freest_model(positives, 4)
    assert ranges(freest, 4) == ranges(freest_model(positives[::-1], 4), 4)
    sparse = sparse_round(negatives, positives, random)
    for model in (freest, sparse):
        assert not holds(model, positives).any() and misses(model, negatives).all()
    assert (sparse[:, None] >= freest).all(axis=2).any(axis=1).all()


def test_zero_misses_means_a_bar():
    images, whites = bars(3)
    model = sparse_round(images[whites > 0], images[whites == 0], np.random.default_rng(0))
    assert ((misses(model, images) == 0) == (whites == 0)).all()


def test_the_rules():
    rule = Rule(np.array([0, 0, 1, 3]), np.array([2, 5, 5, 9]), 9)
    assert rule.cutoff() == 4
    assert rule.cumulative(np.array([0, 2, 5]), smoothing=0).tolist() == [1, 0.5, 0]


def test_levels_are_k_means_and_fewer_for_few_values():
    assert level_edges(np.array([0.0, 2, 2, 10]))[:3].tolist() == [1, 6, np.inf]
    values = np.random.default_rng(0).normal(size=50) * 0.01 + 10 * np.arange(16)[:, None]
    assert level_edges(values.ravel()) == pytest.approx(10 * np.arange(15) + 5, abs=0.1)


@pytest.mark.parametrize("rule", RULES)
def test_it_learns_further_from_new_labels(rule):
    x = np.random.default_rng(0).uniform(size=(600, 2))
    labels, is_new = np.where((x[:, 0] > 0.5) | (x[:, 1] > 0.8), "b", "a"), x[:, 1] > 0.8
    is_new &= x[:, 0] < 0.45
    model = AlgebraicClassifier(rule, 10).fit(x[~is_new], labels[~is_new])
    before = (model.predict(x[is_new]) == "b").mean()
    model.partial_fit(x[is_new], labels[is_new])
    assert model.score(x, labels) > 0.9 and (model.predict(x[is_new]) == "b").mean() > max(
        before, 0.8
    )


def test_a_class_with_no_negative_left_is_refused():
    with pytest.raises(TrainingError, match="cannot tell"):
        AlgebraicClassifier().fit(np.zeros((20, 2)), np.arange(20) % 2)


def test_the_ratio_rule_learns_from_everyone_and_boxes_use_the_features_that_matter():
    x = np.random.default_rng(0).uniform(size=(900, 60))
    labels = (3 * x[:, 0]).astype(int)
    model = AlgebraicClassifier(rounds=5).fit(x[:300], labels[:300], np.arange(300) % 6)
    assert len(model.training_[1]) == 300 and model.score(x[300:], labels[300:]) > 0.9
    assert (model.predict_proba(x).argmax(axis=1) == model.predict(x)).all()


def test_a_negative_that_equals_a_positive_is_refused():
    vectors = embedded(np.array([[1, 2], [3, 4]]))
    with pytest.raises(ValueError, match="equals"):
        sparse_round(vectors, vectors[1:], np.random.default_rng(0))
