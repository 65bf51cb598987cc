"""Set Wristlab up in .venv and run it. Needs nothing but Python 3.11 or later.

python3 tools/run.py demo [--check]     the whole loop on a virtual bracelet
python3 tools/run.py test [PYTEST ARGS] the tests
python3 tools/run.py lint               ruff and mypy
python3 tools/run.py setup [EXTRA ...]  only install, with extras: ble, blinka, dask, deep, parquet
python3 tools/run.py COMMAND ...        any other wristlab command
"""

import compileall
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PINS = ROOT / "tools" / "constraints.txt"
OLDEST_PYTHON = (3, 11)


def install(extras: set[str]) -> None:
    """Install unless the same pins and at least these extras are already there."""
    stamp = ENVIRONMENT / "wristlab-installed.txt"
    inputs = PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(inputs).hexdigest()
    installed = (
        stamp.read_text(encoding="utf-8").split() if stamp.exists() and PYTHON.exists() else []
    )
    if installed[:1] == [digest] and extras <= set(installed[1:]):
        return
    extras |= set(installed[1:])
    print(f"Installing into {ENVIRONMENT}; the first time takes a few minutes.", file=sys.stderr)
    try:
        if not installed:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        target = f"{ROOT}[{','.join(sorted(extras))}]" if extras else str(ROOT)
        command = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
        subprocess.run(
            [*command, "-q", "-c", str(PINS), "-e", target], check=True, stdout=sys.stderr
        )
    except (OSError, subprocess.CalledProcessError):
        sys.exit(
            "The installation failed; see above. Check the network, and on Debian or Ubuntu "
            "that python3-venv is installed."
        )
    for folder in ("host", "shared", "device/bracelet"):  # as pip does, except for a clone
        compileall.compile_dir(ROOT / folder, quiet=2)
    stamp.write_text(" ".join([digest, *sorted(extras)]), encoding="utf-8")


def hand_over(module: str, arguments: list[str]) -> None:
    command = [str(PYTHON), "-m", module, *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"Wristlab needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return
    command, rest = arguments[0], arguments[1:]
    install({"test": {"test"}, "lint": {"test", "lint"}, "setup": set(rest)}.get(command, set()))
    if command == "test":
        os.chdir(ROOT)
        workers = min((os.cpu_count() or 1) + 1, 4)  # many tests wait for other processes
        os.environ["PYTHONWARNDEFAULTENCODING"] = "1"  # pyproject.toml makes ours errors
        hand_over("pytest", ["-n", str(workers), "--dist", "worksteal", *rest])
    elif command == "lint":
        checks = (
            ["ruff", "check"],
            ["ruff", "format", "--check"],
            ["mypy"],
            [
                "mypy",
                "device/main.py",
                "device/boot.py",
                "device/packed_boot.py",
                "device/safemode.py",
            ],
        )
        sys.exit(max(subprocess.call([str(PYTHON), "-m", *check], cwd=ROOT) for check in checks))
    elif command != "setup":
        hand_over("wristlab", arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
