"""The guide from DVB-T to a DVB-T2 design, run as it is written."""

import os
from types import SimpleNamespace

import pytest

import muxplan
from tests.docs.test_guides import follow


@pytest.mark.timeout(600)
def test_a_planner_goes_from_dvb_t_to_a_design_with_channels_and_delays(tmp_path):
    follow("design.md", SimpleNamespace(env=dict(os.environ)), tmp_path)

    untimed, design = (muxplan.load(tmp_path / name) for name in ("channels", "design"))
    own = [s for s in design.network.stations if s.multiplex == "MUX-A"]
    assert all(s.standard == "DVB-T2" and 21 <= s.channel <= 30 for s in own)
    assert 0 < max(s.delay_us for s in own) <= 200
    assert muxplan.coverage(design).covered > muxplan.coverage(untimed).covered
    for picture in ("arrivals.png", "design/arrivals.png"):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    assert "New channels in this wave" in (tmp_path / "report" / "report.html").read_text()
