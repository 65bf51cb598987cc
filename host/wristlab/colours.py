"""Class colours, the same in the dashboard and in reports."""

from collections.abc import Iterable

# Okabe and Ito's set, then Paul Tol's muted one; both are made for colour-blind readers.
PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#B8AC1F", "#882255",
    "#44AA99", "#6B5BC4", "#999933", "#CC6677", "#117733", "#AA4499", "#88CCEE", "#DDCC77",
)  # fmt: skip
NEUTRAL = "#8A8F98"


def class_colours(names: Iterable[str]) -> dict[str, str]:
    """Pass the workspace's classes first, in order of first use, so that each keeps its colour."""
    return {name: PALETTE[n % len(PALETTE)] for n, name in enumerate(dict.fromkeys(names))}


def confusion_shade(count: int, row_total: int, *, is_right: bool) -> str:
    """The background of a confusion matrix's cell, in CSS: blue if right, and orange if not."""
    opacity = 0.6 * (count / max(row_total, 1)) ** 0.6
    return f"rgba({'0,114,178' if is_right else '213,94,0'},{opacity:.2f})"
