"""Feature tables in Weka's ARFF format, as ST's tools read and write them."""

import re
from collections.abc import Iterable, Sequence


def _quoted(name: str) -> str:
    if re.fullmatch(r"[\w.+-]+", name):
        return name
    escaped = re.sub(r"(['\\%])", r"\\\1", name).replace("\n", "\\n").replace("\r", "\\r")
    return f"'{escaped}'"


def render_arff(names: Sequence[str], rows: Iterable[tuple[Sequence[float], str]]) -> str:
    """`rows` pairs feature values with a class. Six digits identify a half exactly."""
    rows = list(rows)
    classes = ", ".join(map(_quoted, dict.fromkeys(label for _, label in rows)))
    lines = ["@relation 'MLC'", "", *(f"@attribute {_quoted(name)} numeric" for name in names)]
    lines += [f"@attribute class {{{classes}}}", "", "@data"]
    lines += [", ".join([*(f"{v:.6g}" for v in values), _quoted(label)]) for values, label in rows]
    return "\n".join(lines) + "\n"
