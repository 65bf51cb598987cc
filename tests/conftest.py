import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_ambient_settings(monkeypatch):
    for name in ("WRISTLAB_WORKSPACE", "WRISTLAB_BROKER"):
        monkeypatch.delenv(name, raising=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WRISTLAB_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipping is not allowed here: {report.longrepr}"
    return report


@pytest.fixture
def lab(tmp_path):
    from rig.lab import Lab

    with Lab(tmp_path) as lab:
        yield lab


@pytest.fixture
def workspace(tmp_path):
    from movements import movements
    from wristlab.store import Workspace

    with Workspace(tmp_path / "wristlab-data") as opened:
        for recording in movements(seconds=6):
            opened.add(recording)
        yield opened
