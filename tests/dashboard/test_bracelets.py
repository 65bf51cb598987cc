import pytest

from wristlab.dashboard.pages.bracelets import timeline_spans
from wristlab.errors import DeviceError
from wristlab.hub.live import Result
from wristlab.workflows.virtual import virtual_bracelet


@pytest.mark.parametrize("source", ["mlc1", "context", "activity"])
def test_an_activity_lasts_on_the_timeline_until_the_next(source):
    results = [Result(time, source, label, {}) for time, label in enumerate(["sit", "sit", "walk"])]
    spans = timeline_spans([*results, Result(3, "mlc2", "up", {})], 9)
    assert [(r.label, r.time, end) for r, end in spans] == [("sit", 0, 2), ("walk", 2, 9)]


def test_a_virtual_bracelet_with_an_unknown_chip_is_not_left_paired(lab):
    with pytest.raises(DeviceError, match="not 'BMI270'"):
        virtual_bracelet(lab.fleet, device="ghost", chip="BMI270")
    assert "ghost" not in lab.workspace.devices.ids()
