"""Coverage-guided fuzzing of every parser. Needs `pip install atheris`.

python tools/fuzz.py [--minutes 10] [--folder fuzzed] [PARSER...]

Each parser gets that many minutes of CPU time, counted over all runs with the same folder. The
first input that shows each fault is saved in FOLDER/findings, and fuzzing goes on.
"""

import argparse
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import NoReturn

import atheris

with atheris.instrument_imports(
    include=["wristlab", "wristlink", "bracelet"],
    exclude=["wristlab.mlc.half", "wristlab.mlc.steps"],
):
    from fuzzing.parsers import PARSERS

from fuzzing.mutating import mutated
from wristlab.errors import WristlabError, log

_SLOW_S = 5
_MEMORY_BYTES = 6 << 30
_SAVE_EVERY_S = 10


class TooSlowError(BaseException):
    """Not an Exception, so that no parser takes it for bad input."""


def _interrupt(*_: object) -> NoReturn:
    raise TooSlowError(f"more than {_SLOW_S} s of CPU time")


def _report(error: BaseException, data: bytes, name: str, folder: Path) -> None:
    frames = traceback.extract_tb(error.__traceback__)
    last = [f for f in frames if "site-packages" not in f.filename and f.name != "_interrupt"][-1]
    path = folder / f"{name}-{type(error).__name__}-{Path(last.filename).stem}-{last.name}"
    if not path.exists():
        path.write_bytes(data)
        text = "".join(traceback.format_exception(error))
        path.with_suffix(".txt").write_text(text, encoding="utf-8")


def _spent(folder: Path, name: str) -> tuple[float, int]:
    """CPU seconds and inputs so far."""
    path = folder / f"{name}.txt"
    seconds, inputs = path.read_text(encoding="utf-8").split() if path.exists() else ("0", "0")
    return float(seconds), int(inputs)


def fuzz(name: str, folder: Path, minutes: float) -> NoReturn:
    parser, corpus, findings = PARSERS[name], folder / name, folder / "findings"
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    seeds = parser.seeds()
    for number, seed in enumerate(seeds):
        (corpus / f"seed{number}").write_bytes(seed)
    saved_s, inputs = _spent(folder, name)
    offset_s = saved_s - time.process_time()

    def try_input(data: bytes) -> None:
        nonlocal inputs, saved_s
        signal.setitimer(signal.ITIMER_PROF, _SLOW_S)
        try:
            parser.read(data)
        except WristlabError:
            pass
        except (Exception, TooSlowError) as error:
            _report(error, data, name, findings)
        signal.setitimer(signal.ITIMER_PROF, 0)
        inputs, spent_s = inputs + 1, time.process_time() + offset_s
        if spent_s > min(saved_s + _SAVE_EVERY_S, 60 * minutes):
            saved_s = spent_s
            (folder / f"{name}.txt").write_text(f"{spent_s:.1f} {inputs}", encoding="utf-8")
        if spent_s > 60 * minutes:
            os._exit(0)  # libFuzzer knows only the wall clock, and has no other way out

    log.disabled = True
    signal.signal(signal.SIGPROF, _interrupt)
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    flags = [f"-max_len={2 * max(map(len, seeds)) + 64}", "-timeout=1000000", "-rss_limit_mb=0"]
    flags += ["-report_slow_units=1000000", f"-artifact_prefix={findings}/{name}-"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], try_input, custom_mutator=mutated)
    atheris.Fuzz()
    sys.exit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", metavar="PARSER", help=", ".join(PARSERS))
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--folder", type=Path, default=Path("fuzzed"))
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    if arguments.here:
        fuzz(arguments.parsers[0], folder, arguments.minutes)
    folder.mkdir(exist_ok=True)
    for name in arguments.parsers or PARSERS:
        command = [sys.executable, str(Path(__file__).resolve()), name, "--here"]
        command += ["--folder", str(folder), "--minutes", str(arguments.minutes)]
        if _spent(folder, name)[0] < 60 * arguments.minutes:
            with tempfile.TemporaryDirectory() as work, (folder / f"{name}.log").open("wb") as out:
                subprocess.run(command, cwd=work, stdout=out, stderr=out)
        seconds, inputs = _spent(folder, name)
        faults = [path for path in folder.glob(f"findings/{name}-*") if path.suffix != ".txt"]
        print(f"{name}: {seconds:.0f} s, {inputs} inputs, {len(faults)} findings", flush=True)


if __name__ == "__main__":
    main()
