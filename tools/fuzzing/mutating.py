"""Changes that leave a text well formed, which changes to single bytes seldom do."""

import json
import random
import re
from typing import Any

import atheris

_ODD_VALUES: list[Any] = [
    None, True, 0, -1, 1, 255, 256, 65536, 2**31, 2**63, 10**30, 10**400, 0.5, 1e-320, 1e308,
    float("inf"), float("nan"), "", "0", "0x", "²", "x" * 300, "\0", "\ud800", "../x", [], {},
    [[]], [None], {"": 0},
]  # fmt: skip
_ODD_WORDS = [b"", b"0", b"-1", b"FF", b"1e999", b"1e-320", b"nan", b"9" * 5000, "²".encode()]
_WORD = re.compile(rb"[\w.]+")


def mutated(data: bytes, max_size: int, seed: int) -> bytes:
    chance = random.Random(seed)
    change = chance.choice([_edit_json, _edit_json, _edit_word, _edit_lines, None, None])
    if change and (changed := change(data, chance)) != data and len(changed) <= max_size:
        return changed
    return bytes(atheris.Mutate(data, max_size))


def _edit_json(data: bytes, chance: random.Random) -> bytes:
    try:
        document = [json.loads(data)]
    except (ValueError, RecursionError):
        return _edit_json_line(data, chance) if b"\n" in data else _edit_word(data, chance)
    parent: Any = document
    key: Any = 0
    while isinstance(node := parent[key], dict | list) and node and chance.random() < 0.9:
        parent, key = (
            node,
            chance.choice(list(node) if isinstance(node, dict) else range(len(node))),
        )
    if parent is not document and chance.random() < 0.2:
        del parent[key]
    else:
        parent[key] = chance.choice([*_ODD_VALUES, chance.randrange(40), [node] * 2])
    return json.dumps(document[0]).encode()


def _edit_json_line(data: bytes, chance: random.Random) -> bytes:
    lines = data.split(b"\n")
    place = chance.randrange(len(lines))
    lines[place] = _edit_json(lines[place], chance)
    return b"\n".join(lines)


def _edit_word(data: bytes, chance: random.Random) -> bytes:
    old, other = (_WORD.search(data, chance.randrange(len(data) + 1)) for _ in range(2))
    if not (old and other):
        return data
    byte = b"%02X" % chance.randrange(256)
    new = chance.choice([byte, b"0x" + byte, other[0], chance.choice(_ODD_WORDS)])
    return data[: old.start()] + new + data[old.end() :]


def _edit_lines(data: bytes, chance: random.Random) -> bytes:
    lines = data.split(b"\n")
    place = chance.randrange(len(lines))
    lines[place : place + chance.randrange(3)] = chance.choices(lines, k=chance.randrange(3))
    return b"\n".join(lines)
