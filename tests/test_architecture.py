"""Imports point one way, as docs/architecture.md says."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

from wristlab.chips import BRACELET_CHIPS, CHIPS
from wristlink import parts

ROOT = Path(__file__).parents[1]
HOST = ROOT / "host" / "wristlab"
BASE = {
    "board_network",
    "errors",
    "files",
    "recording",
    "colours",
    "wording",
    "validating",
    "__version__",
    "wristlink",
}
MAY_IMPORT = {
    "chips": set(),
    "mlc": {"chips"},
    "emulator": {"chips", "mlc", "bracelet"},
    "formats": set(),
    "protocol": {"chips"},
    "store": {"protocol"},
    "configuration": {"chips", "mlc"},
    "mqtt": set(),
    "links": {"mqtt", "protocol"},
    "boards": {"chips", "protocol", "mqtt", "store", "bracelet"},
    "hub": {"chips", "mlc", "store", "mqtt", "protocol", "configuration"},
    "learn": {"chips", "mlc", "emulator"},
}
MAY_IMPORT["workflows"] = {*MAY_IMPORT}
MAY_IMPORT["dashboard"] = {*MAY_IMPORT} - {"emulator"}
MAY_IMPORT["cli"] = {*MAY_IMPORT}


def imported(folder, leave_out=()):
    """Top-level packages, with Wristlab's own by their second name."""
    names = set()
    for path in (path for path in folder.rglob("*.py") if path.name not in leave_out):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names |= {prefix + alias.name for alias in node.names}
    return {name.removeprefix("wristlab.").split(".")[0] for name in names}


@pytest.mark.parametrize("package", sorted(path.parent.name for path in HOST.glob("*/__init__.py")))
def test_a_host_package_imports_only_those_below_it(package):
    ours = imported(HOST / package) & {*MAY_IMPORT, "bracelet"}
    assert ours - {package} <= MAY_IMPORT[package]


def test_the_emulator_and_the_toolchain_need_only_the_standard_library():
    found = imported(HOST / "emulator", ["pytest_plugin.py"]) | imported(
        HOST / "mlc", ["batch.py", "loops.py"]
    )
    found |= imported(HOST / "chips")
    assert found - sys.stdlib_module_names <= BASE | {"chips", "mlc", "emulator", "bracelet"}


def test_the_board_imports_nothing_of_the_host():
    assert not imported(ROOT / "device") & {*MAY_IMPORT, *BASE - {"wristlink"}}
    assert imported(ROOT / "shared") - sys.stdlib_module_names <= {"wristlink", "micropython"}


def source_modules():
    """Every module of ours, as (name, path, syntax tree)."""
    for folder in ("host", "shared", "device"):
        for path in (ROOT / folder).glob("*/**/*.py"):
            name = ".".join(path.relative_to(ROOT / folder).with_suffix("").parts)
            yield name.removesuffix(".__init__"), path, ast.parse(path.read_text(encoding="utf-8"))


def test_no_imports_go_round_in_a_circle():
    """Imports inside functions count too. Those that only a type checker follows do not."""
    trees = {name: tree for name, _, tree in source_modules()}

    def imports(node):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in trees else node.module
        for child in ast.iter_child_nodes(node):
            yield from imports(child)

    graph = {name: set(imports(tree)) & trees.keys() for name, tree in trees.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(trees)


def test_only_the_chips_own_modules_know_their_names():
    """No other code may hold a name, and so none can compare one or key a table by it."""
    own_modules = {"wristlink.parts", *(f"wristlink.{name.lower()}" for name in BRACELET_CHIPS)}
    own_modules.add("bracelet.boards")  # says which sensor is soldered to a board
    for module, path, tree in source_modules():
        if module in own_modules or module.startswith("wristlab.chips"):
            continue
        for node in ast.walk(tree):
            words = [getattr(node, key, None) for key in ("value", "id", "attr", "name")]
            named = {word.upper() for word in words if isinstance(word, str)} & CHIPS.keys()
            assert not named, f"{path} names the {named.pop()}; ask its Chip instead"
            if isinstance(node, ast.Compare):
                assert "DEFAULT_CHIP" not in ast.unparse(node), path


def test_every_part_is_registered_on_both_sides():
    assert [name for name, _, _ in parts.PARTS] == list(BRACELET_CHIPS)
    assert [has_gyro for _, _, has_gyro in parts.PARTS] == [
        "gyro" in chip.scales for chip in BRACELET_CHIPS.values()
    ]
    assert len({chip.board.code for chip in BRACELET_CHIPS.values()}) == len(BRACELET_CHIPS)


def test_every_public_name_exists_and_is_documented():
    import wristlab
    from wristlab import emulator, mlc

    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for module in (wristlab, mlc, emulator):
        for name in module.__all__:
            assert getattr(module, name) and f"`{name}" in manual, name


def test_every_public_name_explains_itself_in_more_than_a_line():
    import wristlab
    from wristlab import emulator, mlc

    for module in (wristlab, mlc, emulator):
        for name in set(module.__all__) - {"__version__"}:
            assert "\n\n" in getattr(module, name).__doc__, name
