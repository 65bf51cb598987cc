"""The report on a tree for the sensor."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from wristlab.learn.report import plots
from wristlab.learn.report.markup import Sections, html, page
from wristlab.learn.report.scores import score_sections
from wristlab.learn.sensor_tree.search import Recipe
from wristlab.learn.sensor_tree.table import OVERLAPPING
from wristlab.learn.sensor_tree.trainer import SensorTraining
from wristlab.mlc import Program
from wristlab.mlc.checks import usage
from wristlab.mlc.envelope import departures
from wristlab.mlc.explain import explain
from wristlab.mlc.names import feature_names
from wristlab.mlc.program import CROSSING_KINDS, PEAK_KINDS, sensor_signal

_PLOTTED_FEATURES = 4
_INSIDE = "It stays inside the proven envelope."


def reaction_delay_s(program: Program) -> tuple[float, float]:
    """From a change of activity to the event: at best and at worst, if every window is right."""
    windows = max(max(tree.end_counters, default=0) for tree in program.trees) + 1
    return windows * program.window_s, (windows + 1) * program.window_s


def _what_it_reads(recipe: Recipe) -> str:
    text = "single axes, so wear it as in the recordings"
    if recipe.norms_only:
        text = "only norms, so the way it is worn matters little"
    if recipe.strength > OVERLAPPING:
        text += "; it was also trained on turned, stretched and scaled copies"
    return text


def sensor_report(
    training: SensorTraining, advice: Sequence[str], colours: Mapping[str, str]
) -> str:
    program, names = training.fitted.program, feature_names(training.fitted.program)
    ranking = np.argsort(-training.fitted.importance, kind="stable").tolist()
    soonest_s, latest_s = reaction_delay_s(program)
    sections: Sections = {"Advice": [html.bullets(advice)] if advice else []}
    for held_out in training.held_out or ():
        sections[f"How well it works: {held_out.label_set}"] = [
            *score_sections(held_out),
            html.note(
                "The tables count windows that lie within one label, before the metaclassifier. "
                "The free run is after it, and its windows fall where they will."
            ),
        ]
    sections["On the chip"] = [
        html.bullets(
            [
                f"{program.chip}, MLC at {program.rate_hz:g} Hz, windows of {program.window} "
                f"samples ({program.window_s:.2f} s).",
                f"Reaction delay: {soonest_s:.1f} to {latest_s:.1f} s after the activity changes.",
                *(
                    f"The tree for {name} reads {_what_it_reads(recipe)}."
                    for name, recipe in zip(training.classes, training.fitted.recipes, strict=True)
                ),
                "On the emulated chip the script gave the trainer's own features and results in "
                f"all {training.checked_windows} windows tried. It has not run on a real chip.",
                *explain(training.script, training.envelope).warnings,
                *([] if departures(program, training.envelope) else [_INSIDE]),
            ]
        ),
        html.table(
            ["memory and limits", "used", "limit"],
            ([item.name, item.used, item.limit] for item in usage(program)),
        ),
    ]
    sections["Features"] = [
        html.note("Each feature's share of the separation that the decisions achieve."),
        plots.bars(
            {names[n]: float(training.fitted.importance[n]) for n in ranking}, "Feature ranking"
        ),
    ]
    for number, (label_set, classes) in enumerate(training.classes.items()):
        own = {name: colours[name] for name in classes}
        read = {node.feature for node in program.trees[number].nodes}
        sections[f"Classes by feature: {label_set}"] = [
            html.legend(own),
            _feature_plots(training, number, [n for n in ranking if n in read], own),
        ]
        sections[f"The tree: {label_set}"] = [
            html.paragraph(
                "Results: "
                + ", ".join(
                    f"{code} = {name}" for code, name in program.trees[number].labels.items()
                ),
            ),
            plots.tree_diagram(program.trees[number], names, own),
        ]
    return page("Sensor tree", sections)


def _feature_plots(
    training: SensorTraining, label_set: int, ranking: list[int], colours: Mapping[str, str]
) -> Markup:
    rows = training.examples.labels[:, label_set] >= 0
    labels = np.array(list(colours))[training.examples.labels[rows, label_set]]
    columns = [
        _readable(training.fitted.program, n, training.examples.values[rows, n].astype(float))
        for n in ranking[:_PLOTTED_FEATURES]
    ]
    figures = [plots.histograms(values, labels, colours, title) for values, title in columns]
    for (x, x_title), (y, y_title) in zip(columns[::2], columns[1::2], strict=False):
        figures.append(plots.scatter(np.column_stack([x, y]), labels, colours, (x_title, y_title)))
    return html.side_by_side(figures)


def _readable(program: Program, index: int, values: plots.Numbers) -> tuple[plots.Numbers, str]:
    feature, name = program.features[index], feature_names(program)[index]
    accel_unit = "g" if program.device.accel_units_per_g == 1 else "g/4"
    unit = "rad/s" if sensor_signal(program, feature.input)[0] == "gyro" else accel_unit
    if feature.kind in ("energy", "variance"):
        return np.log10(np.maximum(values, 1e-6)), f"{name}, log10 of ({unit})²"
    return values, f"{name}, {'count' if feature.kind in CROSSING_KINDS + PEAK_KINDS else unit}"
