"""The reports on a model for the board or the host, and on learners side by side."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from wristlab.learn.options import HELD_OUT_NAME, REPORT_NAME
from wristlab.learn.report.markup import Sections, html, page
from wristlab.learn.report.scores import score_sections
from wristlab.learn.score_wording import (
    FREE_RUN_HEADINGS,
    bouts_note,
    free_run_cells,
    range_of_groups,
)
from wristlab.learn.scores import HeldOut
from wristlab.wording import percent

_METRICS = ("accuracy", "mean_class_accuracy", "macro_precision", "macro_recall", "macro_f1")


def held_out_text(held_outs: Sequence[HeldOut]) -> str:
    return json.dumps([held_out.rows() for held_out in held_outs])


def reported(
    description: Mapping[str, Any], held_outs: Sequence[HeldOut], more: Sections
) -> dict[str, bytes]:
    """The files that say how well a model works, by name."""
    sections: Sections = {"": [html.paragraph(description["summary"] + ".")]}
    sections["Advice"] = [html.bullets(description["advice"])] if description["advice"] else []
    for held_out, score in zip(held_outs, description["scores"], strict=True):
        sections["How well it works"] = [*score_sections(held_out), _scores_table([score])]
    return {
        HELD_OUT_NAME: held_out_text(held_outs).encode(),
        REPORT_NAME: page("Wristlab model report", sections | more).encode(),
    }


def _scores_table(scores: Sequence[Mapping[str, Any]]) -> object:
    extras = [k for k in ("top_3", "top_5", "answered_none") if all(k in s for s in scores)]
    headings = ["", *(name.replace("_", " ") for name in (*_METRICS, *extras))]
    has_runs = any(score.get("free_run") for score in scores)
    headings += [f"by {scores[0]['held_out']}", *(FREE_RUN_HEADINGS if has_runs else ())]
    rows = [
        [
            f"{score.get('learner', '')} {score['label_set']}",
            *(f"{percent(score[name])} ±{100 * score['spread'][name]:.0f}" for name in _METRICS),
            *(percent(score[name]) for name in extras),
            range_of_groups(score),
            *(free_run_cells(score) if has_runs else ()),
            f"{score['prediction_ms']:.1f} ms" if score["prediction_ms"] else "on the bracelet",
            f"{score['model_bytes'] / 1000:,.1f} kB",
        ]
        for score in scores
    ]
    return html.table([*headings, "a prediction", "size"], rows)


def comparison_report(scores: Sequence[Mapping[str, Any]], more: Sections) -> str:
    spread = "All on the same folds. ± is the standard deviation between folds, in points."
    spread = " ".join([spread, *bouts_note(scores[0])])
    return page(
        "Learners side by side", {"Scores": [html.note(spread), _scores_table(scores)]} | more
    )
