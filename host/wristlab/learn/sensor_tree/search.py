"""Choose everything about a sensor tree from one training set, by holding out parts of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wristlab.chips.chip import RESULTS_PER_SUBGROUP
from wristlab.errors import TrainingError
from wristlab.learn.folds import Split
from wristlab.learn.options import TrainingOptions
from wristlab.learn.scores import confusion, metrics
from wristlab.learn.sensor_tree.growing import Floats, Integers
from wristlab.learn.sensor_tree.pool import extract, with_codes
from wristlab.learn.sensor_tree.problem import Offer, Problem, best_filters
from wristlab.learn.sensor_tree.refining import exact_nodes, refine
from wristlab.learn.sensor_tree.table import MILD, OVERLAPPING, STRONGEST, Map
from wristlab.learn.sensor_tree.tables import Tables
from wristlab.mlc import Program, batch
from wristlab.mlc.envelope import Envelope
from wristlab.mlc.tree_text import result_codes

_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 180)
_MAX_DELAY_S = 8
_DECISIONS_PER_WEARER, _NEARLY_PERFECT = 3, 0.97
# By the `augment` option, the preferred strength of copies first.
_STRENGTHS_TRIED = {None: (STRONGEST, MILD, OVERLAPPING), True: (STRONGEST,), False: (OVERLAPPING,)}

# How much better a less preferred choice must score. Held-out recordings of the same person say
# little about another way of wearing the bracelet, so single axes must then win by more.
_LONGER_WINDOW_MARGIN = 0.01
_FEWER_COPIES_MARGIN = 0.01
_AXES_MARGINS = {"wearer": 0.01, "recording": 0.03, "repetition": 0.03, None: 0.03}
_LARGER_TREE_MARGIN = 0.002
_SMOOTHING_MARGIN = 0.01


@dataclass(frozen=True)
class Recipe:
    norms_only: bool
    strength: int


@dataclass(frozen=True)
class Fitted:
    """`columns` are the table's columns for the program's features."""

    program: Program
    timing: int
    columns: list[int]
    importance: Floats
    recipes: list[Recipe]


@dataclass(frozen=True)
class _Trial:
    score: float
    time_right: float
    size: int
    end_counter: int
    recipe: Recipe
    offer: Offer


class Search:
    def __init__(
        self,
        tables: Sequence[Tables],
        classes: dict[str, list[str]],
        split: Split,
        options: TrainingOptions,
        envelope: Envelope,
        parallel: Map,
    ) -> None:
        self._envelope = envelope
        self._tables, self._classes = tables, list(classes.values())
        self._split, self._options, self._parallel = split, options, parallel
        self._chip = chip = tables[0].pool.device
        if len(classes) > chip.max_trees:
            raise TrainingError(
                f"{len(classes)} label sets are {len(classes) - chip.max_trees} more than the "
                f"{chip.name}'s {chip.max_trees} trees. Choose with --label-set."
            )
        self._codes = [self._result_codes(names) for names in self._classes]
        largest = min(
            options.max_nodes or _SIZES[-1], chip.max_nodes // len(classes) - 1, envelope.tree_nodes
        )
        self._sizes = np.array(
            [largest] if options.max_nodes else sorted({min(size, largest) for size in _SIZES})
        )

    def _result_codes(self, names: list[str]) -> list[int]:
        chip, fixed = self._chip, {n: c for n, c in self._options.codes.items() if n in names}
        if unknown := sorted(
            self._options.codes.keys() - {n for known in self._classes for n in known}
        ):
            raise TrainingError(f"--code names {unknown[0]!r}, which is not a class.")
        if len(names) > chip.max_results:
            raise TrainingError(
                f"{len(names)} classes are {len(names) - chip.max_results} more than a tree in the "
                f"{chip.name} can tell apart. Merge some, split them into label sets, or use a "
                "host --learner."
            )
        if len(set(fixed.values())) < len(fixed) or not set(fixed.values()) <= set(
            range(chip.max_results)
        ):
            raise TrainingError(
                f"Result codes must differ, and lie from 0 to {chip.max_results - 1}."
            )
        every = result_codes(chip, map(str, range(chip.max_results))).values()
        free = (code for code in every if code not in fixed.values())
        return [fixed[name] if name in fixed else next(free) for name in names]

    def fit(self, is_training: NDArray[np.bool_]) -> Fitted:
        """`is_training` has an entry per recording; the others are not looked at."""
        sets, strengths = range(len(self._classes)), _STRENGTHS_TRIED[self._options.augment]
        first = Recipe(False, strengths[0])

        def prepare(tables: Tables) -> list[Problem]:
            return [Problem(tables.pool, tables.sketch, n, is_training, self._split) for n in sets]

        prepared = enumerate(self._parallel(prepare, self._tables))
        usable = [(n, problems) for n, problems in prepared if all(p.is_usable for p in problems)]
        if not usable:
            raise TrainingError(
                "Fewer than two classes last as long as a window. "
                "Record for longer, or give a shorter --window."
            )

        def first_offers(problems: list[Problem]) -> list[Offer]:
            return self._offers(problems, first)

        offered = self._parallel(first_offers, [problems for _, problems in usable])
        firsts = [
            [self._try(problems[n], n, first, offer) for n, offer in enumerate(offers)]
            for (_, problems), offers in zip(usable, list(offered), strict=True)
        ]
        # A long window is right more often, but later, so both figures count.
        choice = _first_good(
            [float(np.mean([(t.score, t.time_right) for t in trials])) for trials in firsts],
            _LONGER_WINDOW_MARGIN,
        )
        timing, problems = usable[choice]
        on_norms = self._offers(problems, replace(first, norms_only=True))
        chosen = [
            self._best_trial(problem, n, firsts[choice][n], strengths, on_norms[n])
            for n, problem in enumerate(problems)
        ]
        return self._build(timing, is_training, chosen)

    def _offers(self, problems: list[Problem], recipe: Recipe) -> list[Offer]:
        """Several trees share their filters, so those are then chosen among all signals."""
        is_for_norms = recipe.norms_only and len(problems) == 1
        filters = best_filters(problems, is_for_norms, recipe.strength, self._envelope)
        return [
            p.offer(recipe.norms_only, filters, self._envelope, len(problems)) for p in problems
        ]

    def _best_trial(
        self,
        problem: Problem,
        label_set: int,
        first: _Trial,
        strengths: Sequence[int],
        on_norms: Offer,
    ) -> _Trial:
        """`first` is the trial already made, of all signals at the first strength."""
        others = (Recipe(False, strength) for strength in strengths[1:])
        trials = [first, *(self._try(problem, label_set, r, first.offer) for r in others)]
        best = trials[_first_good([trial.score for trial in trials], _FEWER_COPIES_MARGIN)]
        if len(on_norms.columns):
            trial = self._try(problem, label_set, Recipe(True, best.recipe.strength), on_norms)
            if trial.score >= best.score - _AXES_MARGINS[self._split.unit]:
                return trial
        return best

    def _try(self, problem: Problem, label_set: int, recipe: Recipe, offer: Offer) -> _Trial:
        def held_out(fold: int) -> tuple[Integers, Integers]:
            rows = np.flatnonzero((problem.strengths <= recipe.strength) & (problem.folds == fold))
            weights = problem.weights(recipe.strength, fold)
            weights = weights if weights.any() else problem.weights(recipe.strength)
            growth = problem.grow(offer, weights, int(self._sizes[-1]))
            return rows, growth.predict(offer.binned, rows, self._sizes)

        folds = list(self._parallel(held_out, np.unique(problem.folds).tolist()))
        rows = np.concatenate([rows for rows, _ in folds])
        truth, is_original = problem.classes[rows], problem.is_original[rows]
        predictions = np.concatenate([predicted for _, predicted in folds], axis=1)
        count = len(self._classes[label_set])
        scores = [_score(truth[is_original], row[is_original], count) for row in predictions]
        with_copies = [_score(truth, row, count) for row in predictions]
        # A few easy recordings cannot tell sizes apart; their distorted copies can.
        best = max(_first_good(curve, _LARGER_TREE_MARGIN) for curve in (scores, with_copies))
        if scores[best] < _NEARLY_PERFECT:
            best = max(best, self._smallest_size(problem))
        codes, turn = np.array(self._codes[label_set]), problem.in_turn(rows[is_original])
        counter, time_right = self._end_counter(
            problem.pool,
            codes[truth[is_original][turn]],
            codes[predictions[best][is_original][turn]],
        )
        return _Trial(max(scores), time_right, int(self._sizes[best]), counter, recipe, offer)

    def _smallest_size(self, problem: Problem) -> int:
        """Its index. With many people the scores often stop at a tree that is too small."""
        if self._split.unit != "wearer":
            return 0
        wearers = {self._split.groups[number] for number in np.unique(problem.recordings)}
        return int((self._sizes[1:] <= _DECISIONS_PER_WEARER * len(wearers)).sum())

    def _end_counter(self, pool: Program, truth: Integers, results: Integers) -> tuple[int, float]:
        """The best for windows in the order of a free run, and the share of time it is right."""
        counters = list(range(max(1, min(4, int(_MAX_DELAY_S / pool.window_s)))))
        if self._options.end_counter is not None:
            counters = [self._options.end_counter]
        elif truth.max() >= RESULTS_PER_SUBGROUP * self._chip.subgroups:
            counters = [0]
        # A window's result is held while the next one passes.
        shares = [
            float((batch.smooth((n,) * self._chip.subgroups, results)[:-1] == truth[1:]).mean())
            for n in counters
        ]
        choice = _first_good(shares, _SMOOTHING_MARGIN)
        return counters[choice], shares[choice]

    def _build(self, timing: int, is_training: NDArray[np.bool_], chosen: list[_Trial]) -> Fitted:
        tables = self._tables[timing]
        trees, importance = [], np.zeros(len(tables.pool.features))
        for n, trial in enumerate(chosen):
            table = tables.whole() if trial.recipe.strength > OVERLAPPING else tables.sketch
            problem = Problem(tables.pool, table, n, is_training, self._split)
            offer, weights = problem.with_offer(trial.offer), problem.weights(trial.recipe.strength)
            growth = problem.grow(offer, weights, trial.size)
            growth = refine(growth, offer.binned, problem.classes, weights, offer.room)
            values = partial(problem.values, offer)
            nodes, shares = exact_nodes(growth, offer.binned, values, problem.classes, weights)
            nodes = [replace(node, feature=int(offer.columns[node.feature])) for node in nodes]
            trees.append(
                with_codes(nodes, self._codes[n], self._classes[n], trial.end_counter, self._chip)
            )
            importance[offer.columns] += shares / len(chosen)
        program, columns = extract(tables.pool, trees)
        recipes = [trial.recipe for trial in chosen]
        return Fitted(program, timing, columns, importance[columns], recipes)


def _score(truth: Integers, predicted: Integers, count: int) -> float:
    scores = metrics(confusion(truth, predicted, count))
    return (scores["accuracy"] + scores["macro_recall"]) / 2


def _first_good(scores: Sequence[float], margin: float) -> int:
    return next(index for index, score in enumerate(scores) if score >= max(scores) - margin)
