"""Small SVG plots."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wristlab.colours import NEUTRAL
from wristlab.learn.report.markup import Markup, tag
from wristlab.mlc import Leaf, Tree

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 470, 270, 58, 40, 12
_MAX_POINTS = 900
_HISTOGRAM_BINS = 36

Numbers = NDArray[Any]


def _svg(width: int, height: int, title: str, *parts: Markup) -> Markup:
    return tag(
        "svg",
        tag("title", title),
        *parts,
        width=width,
        height=height,
        viewBox=f"0 0 {width} {height}",
        role="img",
    )


class Axes:
    """Spans the bulk of the values; the few outside are drawn at the edge."""

    def __init__(
        self, x: Numbers, y: Numbers, x_title: str, y_title: str, trim: float = 0.005
    ) -> None:
        self.limits = [tuple(np.quantile(values, [trim, 1 - trim])) for values in (x, y)]
        self.limits = [
            (low, high) if high > low else (low - 0.5, low + 0.5) for low, high in self.limits
        ]
        self._titles = x_title, y_title
        self.ticks = [{at: f"{at:.4g}" for at in _ticks(*limits)} for limits in self.limits]

    def x(self, value: float) -> float:
        return float(np.interp(value, self.limits[0], [_LEFT, _WIDTH - _MARGIN]))

    def y(self, value: float) -> float:
        return float(np.interp(value, self.limits[1], [_HEIGHT - _BOTTOM, _MARGIN]))

    def draw(self, *marks: Markup) -> Markup:
        parts, floor = [], _HEIGHT - _BOTTOM
        for tick, text in self.ticks[0].items():
            parts.append(tag("path", d=f"M{self.x(tick):.0f} {_MARGIN}V{floor}", stroke="#8883"))
            parts.append(tag("text", text, x=self.x(tick), y=floor + 14, text_anchor="middle"))
        for tick, text in self.ticks[1].items():
            parts.append(
                tag("path", d=f"M{_LEFT} {self.y(tick):.0f}H{_WIDTH - _MARGIN}", stroke="#8883")
            )
            parts.append(tag("text", text, x=_LEFT - 5, y=self.y(tick) + 4, text_anchor="end"))
        parts.append(
            tag(
                "text",
                self._titles[0],
                x=(_LEFT + _WIDTH) // 2,
                y=_HEIGHT - 6,
                text_anchor="middle",
            )
        )
        parts.append(
            tag(
                "text",
                self._titles[1],
                transform=f"translate(11 {floor // 2 + 6}) rotate(-90)",
                text_anchor="middle",
            )
        )
        return _svg(_WIDTH, _HEIGHT, " and ".join(self._titles), *parts, *marks)

    def line(self, x: Numbers, y: Numbers, colour: str) -> Markup:
        points = " ".join(f"{self.x(a):.1f},{self.y(b):.1f}" for a, b in zip(x, y, strict=True))
        return tag("polyline", points=points, fill="none", stroke=colour, stroke_width=2)


def _ticks(low: float, high: float) -> list[float]:
    power = 10 ** math.floor(math.log10((high - low) / 3))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 7)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def histograms(values: Numbers, labels: Numbers, colours: Mapping[str, str], title: str) -> Markup:
    low, high = np.quantile(values, [0.005, 0.995])
    edges = np.histogram_bin_edges(values, _HISTOGRAM_BINS, (low, high))
    shares = {
        name: 100
        * np.histogram(np.clip(values[labels == name], low, high), edges)[0]
        / (labels == name).sum()
        for name in colours
        if (labels == name).any()
    }
    axes = Axes(
        edges, np.append(0, list(shares.values())), title, "% of the class's windows", trim=0
    )
    return axes.draw(
        *(
            axes.line(edges.repeat(2)[1:-1], share.repeat(2), colours[name])
            for name, share in shares.items()
        )
    )


def scatter(
    points: Numbers,
    labels: Numbers,
    colours: Mapping[str, str],
    titles: Sequence[str],
    classify: Callable[[Numbers], Numbers] | None = None,
) -> Markup:
    """With `classify`, the background shows which class it gives at each place."""
    axes, marks = Axes(points[:, 0], points[:, 1], titles[0], titles[1]), []
    if classify:
        xs, ys = (
            np.linspace(low, high, count + 1)
            for (low, high), count in zip(axes.limits, (50, 28), strict=True)
        )
        cells = [(i, j) for i in range(len(xs) - 1) for j in range(len(ys) - 1)]
        centres = np.array([(xs[i : i + 2].mean(), ys[j : j + 2].mean()) for i, j in cells])
        paths = dict.fromkeys(colours, "")
        for (i, j), name in zip(cells, classify(centres), strict=True):
            left, right = (round(axes.x(x)) for x in xs[i : i + 2])
            bottom, top = (round(axes.y(y)) for y in ys[j : j + 2])
            paths[name] += f"M{left} {bottom}H{right}V{top}H{left}z"
        marks = [
            tag("path", d=path, fill=colours[name], opacity="0.2")
            for name, path in paths.items()
            if path
        ]
    for row in np.random.default_rng(0).permutation(len(points))[:_MAX_POINTS]:
        marks.append(
            tag(
                "circle",
                cx=axes.x(points[row, 0]),
                cy=axes.y(points[row, 1]),
                r=2,
                fill=colours[labels[row]],
                opacity="0.7",
            )
        )
    return axes.draw(*marks)


def bars(shares: Mapping[str, float], title: str) -> Markup:
    parts = []
    for row, (name, share) in enumerate(shares.items()):
        length = 280 * share / max(*shares.values(), 1e-9)
        parts.append(tag("text", name, x=290, y=18 * row + 13, text_anchor="end"))
        parts.append(
            tag("rect", x=296, y=18 * row + 3, width=float(length), height=12, fill=NEUTRAL)
        )
        parts.append(tag("text", f"{share:.1%}", x=float(302 + length), y=18 * row + 13))
    return tag("div", _svg(630, 18 * len(shares) + 4, title, *parts), class_="wide")


def tree_diagram(tree: Tree, names: Sequence[str], colours: Mapping[str, str]) -> Markup:
    """A line per decision or class. Under a decision comes first what 'yes' leads to, then 'no'."""
    parts: list[Markup] = []
    waiting: list[tuple[int | Leaf, int, int, str]] = [(0, 0, 0, "")]
    row = deepest = 0
    while waiting:
        branch, depth, parent_row, answer = waiting.pop()
        x, y, deepest = 8 + 22 * depth, 19 * row + 12, max(deepest, depth)
        if depth:
            parts.append(
                tag(
                    "path",
                    d=f"M{x - 22} {19 * parent_row + 16}V{y}H{x - 5}",
                    fill="none",
                    stroke="#888",
                )
            )
        if isinstance(branch, Leaf):
            text = tree.label(branch.result)
            parts.append(tag("circle", cx=x, cy=y, r=5, fill=colours[text]))
        else:
            node = tree.nodes[branch]
            text = f"{names[node.feature]} ≤ {node.threshold:.4g}?"
            parts.append(tag("rect", x=x - 3, y=y - 3, width=6, height=6, fill="#888"))
            waiting += [(node.high, depth + 1, row, "no: "), (node.low, depth + 1, row, "yes: ")]
        parts.append(tag("text", answer + text, x=x + 9, y=y + 4))
        row += 1
    return tag(
        "div", _svg(22 * deepest + 400, 19 * row + 6, "The decision tree", *parts), class_="wide"
    )
