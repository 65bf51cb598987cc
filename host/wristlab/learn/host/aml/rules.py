"""From one class's misses to a score.

RATIO is fitted on the training examples. The others need examples that training never saw.
"""

from dataclasses import dataclass

import numpy as np

from wristlab.learn.host.signals import Array

RATIO = "ratio"
RULES = (RATIO, "TH", "PTP", "CM")
_NEAREST_SHARE = 0.05
_SMOOTHING = 0.001


@dataclass
class Rule:
    """`own` and `others` are the sorted misses of the class's examples and of the rest."""

    own: Array
    others: Array
    atoms: int

    def cutoff(self) -> int:
        limits = np.arange(1, self.atoms + 2)
        errors = 1 - _below(self.own, limits) + _below(self.others, limits)
        best = limits[np.isclose(errors, errors.min())]
        return int(best[len(best) // 2])

    def pointwise(self, misses: Array) -> Array:
        edges = np.unique([
            *np.quantile(self.own, [0.25, 0.5, 0.75, 1]),
            *np.quantile(self.others, [0, 0.02, 0.05, 0.1, 0.25, 0.5]),
        ])  # fmt: skip
        own, others = (
            np.bincount(np.searchsorted(edges, seen), minlength=len(edges) + 1) / len(seen)
            + _SMOOTHING
            for seen in (self.own, self.others)
        )
        return np.asarray((own / (own + others))[np.searchsorted(edges, misses)])

    def cumulative(self, misses: Array, smoothing: float = _SMOOTHING) -> Array:
        own = 1 - _below(self.own, misses) + smoothing
        return np.asarray(own / (own + _below(self.others, misses + 1) + smoothing))

    def ratio(self, misses: Array) -> Array:
        """To the misses of the other classes' nearest examples."""
        return np.asarray(misses / max(np.quantile(self.others, _NEAREST_SHARE), 1))

    def score(self, name: str, misses: Array) -> Array:
        """The greatest wins. The share of atoms missed breaks ties."""
        if name == RATIO:
            scores = -self.ratio(misses)
        elif name == "TH":
            scores = (self.cutoff() - misses) / self.atoms
        else:
            scores = self.pointwise(misses) if name == "PTP" else self.cumulative(misses)
        return np.asarray(scores - 1e-9 * misses / self.atoms)


def _below(ordered: Array, limits: Array) -> Array:
    return np.searchsorted(ordered, limits) / len(ordered)
