"""What the manual states, against where it comes from."""

import re
import shlex

import typer

from reference import ROOT
from wristlab import currents
from wristlab.cli import app
from wristlab.emulator.quirks import QUIRKS
from wristlab.workflows.chip_test.running import PROBES


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_battery_estimates_follow_from_the_emulated_hour_and_the_currents():
    hours = re.findall(r"^\| (\w[\w ]+) \|[^|]+\| (\d+) s \| (\d+) s \|", page("figures.md"), re.M)
    assert len(hours) == 3
    for mode, awake_s, radio_s in hours:
        lives = (
            currents.as_text(currents.battery_hours(board, int(awake_s), int(radio_s)))
            for board in currents.BOARDS.values()
        )
        assert re.search(rf"{mode}\S* \| {re.escape(' | '.join(lives))} \|", page("bracelet.md")), (
            mode
        )


def test_the_chip_tests_page_names_every_check_and_quirk():
    assert {*QUIRKS, *(probe.name for probe in PROBES)} <= set(
        re.findall(r"`([\w-]+)`", page("chip-test.md"))
    )


def test_every_link_within_the_manual_leads_somewhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("hardware/*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)# ]*)#?([^) ]*)[^)]*\)", path.read_text(encoding="utf-8")
        ):
            linked = path.parent / (target or path.name)
            assert linked.exists(), (path.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
                slugs = {
                    re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                    for heading in headings
                }
                assert anchor in slugs, (path.name, target, anchor)


def test_every_command_in_the_manual_exists_with_its_options():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    lines = re.findall(r"^wristlab ([^#\n]+)", text.replace("\\\n", ""), re.M)
    assert len(lines) > 60
    for words in map(shlex.split, lines):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("-")} <= known, command.name
