"""Building blocks of a report page. A `Markup` is trusted; any other text is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

_STYLE = """
:root { color-scheme: light dark; --line: #8884; }
body { font: 15px/1.5 system-ui, sans-serif;
  max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; }
h2 { margin-top: 2rem; } p.note { opacity: .75; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid var(--line); }
th:first-child, td:first-child { text-align: left; }
.wide { overflow-x: auto; } .row { display: flex; flex-wrap: wrap; gap: 1rem; }
.row svg { max-width: 100%; height: auto; }
svg text { fill: currentColor; font: 11px system-ui, sans-serif; }
.key { white-space: nowrap; margin-right: 1rem; display: inline-block; }
.key i { display: inline-block; width: .8em; height: .8em;
  border-radius: 50%; margin-right: .35em; }
"""


class Markup(str):
    __slots__ = ()


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """A trailing underscore is dropped from an attribute's name, and the others become hyphens."""
    texts = {k: f"{v:.1f}" if isinstance(v, float) else str(v) for k, v in attributes.items()}
    pairs = "".join(f' {k.rstrip("_").replace("_", "-")}="{escape(v)}"' for k, v in texts.items())
    inside = "".join(
        child if isinstance(child, Markup) else escape(str(child)) for child in children
    )
    return Markup(f"<{name}{pairs}>{inside}</{name}>")


def page(title: str, sections: Mapping[str, Sequence[object]]) -> str:
    body = [
        part
        for heading, parts in sections.items()
        if parts
        for part in (tag("h2", heading) if heading else "", *parts)
    ]
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    )
    return "<!doctype html>" + tag(
        "html",
        tag("head", head, tag("title", title), tag("style", Markup(_STYLE))),
        tag("body", tag("h1", title), *body),
        lang="en",
    )


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    def cell(value: object) -> Markup:
        return value if isinstance(value, Markup) and value.startswith("<td") else tag("td", value)

    lines = [
        tag("tr", *(tag("th", heading) for heading in headings)),
        *(tag("tr", *map(cell, row)) for row in rows),
    ]
    return tag("div", tag("table", *lines), class_="wide")


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def bullets(items: Iterable[object]) -> Markup:
    return tag("ul", *(tag("li", item) for item in items))


def legend(colours: Mapping[str, str]) -> Markup:
    return tag(
        "p",
        *(
            tag("span", tag("i", style=f"background:{colour}"), name, class_="key")
            for name, colour in colours.items()
        ),
    )


def side_by_side(figures: Iterable[Markup]) -> Markup:
    return tag("div", *figures, class_="row")
