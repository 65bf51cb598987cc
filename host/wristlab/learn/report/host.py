"""The parts of a report that only host learners have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import norm
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from wristlab.colours import class_colours
from wristlab.errors import TrainingError
from wristlab.learn.host import learners
from wristlab.learn.host.examples import Examples
from wristlab.learn.host.features import Handcrafted
from wristlab.learn.host.gestures.verification import Trials
from wristlab.learn.host.preparing import Prepare
from wristlab.learn.host.tuning import Tuned
from wristlab.learn.report import plots
from wristlab.learn.report.markup import Sections, html
from wristlab.wording import percent

_PLOTTED_WINDOWS = 1500
_DET_TICKS = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8)


def choices(estimator: Any) -> dict[str, Any]:
    """What selection, tuning and AML decided while fitting."""
    if isinstance(estimator, learners.WithCopies):
        estimator = estimator.estimator_
    found: dict[str, Any] = {}
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    if isinstance(last, Tuned):
        found["tuned"] = {"settings": last.settings_, "tried": last.tried_}
    if count := getattr(learners.innermost(last), "contradictions_", 0):
        found["contradictions"] = count
    steps = estimator.named_steps if isinstance(estimator, Pipeline) else {}
    if "select" in steps and "prepare" in steps:
        names = steps["features"].get_feature_names_out(steps["prepare"].get_feature_names_out())
        found["subsets"] = [
            {"score": score, "features": names[columns].tolist(), "sensors": _needs(names[columns])}
            for score, columns in steps["select"].subsets_
        ]
    return found


def _needs(features: Sequence[str]) -> list[str]:
    needed = set()
    for signal in (signal for name in features for signal in name.split(":")[1:]):
        sensor, _, part = signal.rpartition("_")
        needed.add(
            sensor if part in ("x", "y", "z", "magnitude", "vertical", "horizontal") else signal
        )
        if part in ("vertical", "horizontal"):
            needed.add(sensor.replace("gyro", "accel"))
    return sorted(needed)


def choice_sections(found: Mapping[str, Any]) -> Sections:
    sections: Sections = {}
    if subsets := found.get("subsets"):
        rows = [
            [", ".join(s["features"]), ", ".join(s["sensors"]), f"{s['score']:.3f}"]
            for s in subsets
        ]
        sections["Best feature subsets"] = [
            html.note(
                "The first is used. These scores steered the choice, so they are optimistic."
            ),
            html.table(["features", "sensors needed", "score"], rows),
        ]
    if tuned := found.get("tuned"):
        sections["Tuning"] = [
            html.paragraph(f"Of {tuned['tried']} tried: {tuned['settings'] or 'defaults'}.")
        ]
    if count := found.get("contradictions"):
        sections["Contradictions"] = [html.paragraph(f"{count} negatives equalled a positive.")]
    return sections


def projections(
    examples: Examples,
    channels: Sequence[str],
    rate_hz: float,
    names: Sequence[str],
    colours: Mapping[str, str],
) -> Sections:
    """The standard features in two dimensions, and how each learner would divide that plane."""
    rank = examples.labels.argsort(kind="stable")
    examples = examples[rank[:: len(rank) // _PLOTTED_WINDOWS + 1]]
    labels = examples.labels
    if np.unique(labels, return_counts=True)[1].min() < 5:
        return {}
    steps = Prepare(channels, rate_hz), Handcrafted(rate_hz), StandardScaler()
    rows = make_pipeline(*steps).fit_transform(examples.values)
    pca, lda = (learners.Reduce(m, 2).fit_transform(rows, labels) for m in ("pca", "lda"))
    is_flat = lda.shape[1] < 2
    plane, titles = np.hstack([lda, pca])[:, :2], ("LDA 1", "PCA 1" if is_flat else "LDA 2")
    colours = {name: colours[name] for name in np.unique(labels).tolist()}
    boundaries = []
    for name in names:
        if (classifier := learners.plain_classifier(name)) is not None:
            try:
                classify = classifier.fit(plane, labels).predict
            except TrainingError:
                continue
            plot = plots.scatter(plane, labels, colours, titles, classify)
            boundaries.append(html.titled(name, plot))
    both = [
        plots.scatter(pca, labels, colours, ("PCA 1", "PCA 2")),
        plots.scatter(plane, labels, colours, titles),
    ]
    warning = "Fitted on all the data, for looking at. No score comes from these plots."
    return {
        "The classes in two dimensions": [
            html.note(warning),
            html.legend(colours),
            html.side_by_side(both),
        ],
        "Decision boundaries in that plane": [html.side_by_side(boundaries)] if boundaries else [],
    }


def verification_sections(score: Mapping[str, Any], curves: Mapping[str, Trials]) -> Sections:
    if not curves:
        return {}
    rates, colours = score["equal_error_rates"], class_colours(curves)
    kinds = list(next(iter(rates.values())))
    ticks = norm.ppf(_DET_TICKS)
    axes = plots.Axes(ticks, ticks, "false accepts (%)", "false rejects (%)", trim=0)
    axes.ticks = [{float(at): f"{100 * p:g}" for at, p in zip(ticks, _DET_TICKS, strict=True)}] * 2
    lines = []
    for name, trials in curves.items():
        x, y = (norm.ppf(v[:: len(v) // 400 + 1].clip(1e-4, 0.99)) for v in trials.curve()[:2])
        lines.append(axes.line(x, y, colours[name]))
    rows = ([name, *(percent(rate) for rate in row.values())] for name, row in rates.items())
    return {
        "Verification": [
            html.note("Equal error rates on held-out gestures. This is a convenience, not a lock."),
            html.table(["", *kinds], rows),
            html.legend(colours),
            html.side_by_side([axes.draw(*lines)]),
        ]
    }
