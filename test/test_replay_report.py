"""The page that `mef-attitude replay --report` draws."""

import re

import numpy as np
import pytest
from bags import FIX, ODOMETRY, readings_on, write_bag, write_robot
from scipy.integrate import cumulative_trapezoid
from support import rest, times, turned

from mef_attitude.simulation import fix_readings, imu_run, odometry_readings, rover_run

MOUNTING = (np.pi, 0.0, 0.5 * np.pi)
RUN = rover_run(26.0, 0.04, 3.0, yaw=2.0, mounting=MOUNTING)
PATH = cumulative_trapezoid(RUN.velocity[:, :2], RUN.t, axis=0, initial=0.0)
BODY = RUN.truth * turned(*np.degrees(MOUNTING)).inv()


@pytest.fixture
def figures(monkeypatch):
    """Those that would have been saved."""
    from matplotlib.figure import Figure

    kept = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: (kept.append(figure), path.touch()))
    return kept


def test_the_report_breaks_its_lines_at_a_gap_and_carries_the_summary(cli, tmp_path, figures):
    run = rest(4.0)
    run.t[200:] += 70.0
    assert (
        cli("replay", write_bag(tmp_path / "bag", run), "-o", tmp_path / "out.csv", "--report", tmp_path / "page.png")[
            0
        ]
        == 0
    )
    words, plots = figures[0].subfigs
    assert any(re.fullmatch(r"Warning: .* \(at 2.0 to 72.0 s\)", text.get_text()) for text in words.texts)
    marks = next(axes for axes in plots.axes if axes.get_ylabel() == "Warnings")
    assert marks.collections[0].get_segments()[0][:, 0] == pytest.approx([1.99, 72.0])
    t = plots.axes[0].lines[0].get_xdata()
    assert np.nanmax(np.diff(t)) < 0.1 and np.nanmax(t) == pytest.approx(74.0)
    assert np.nanmax(plots.axes[-1].lines[0].get_ydata()) == pytest.approx(70_010.0)


def test_yaw_is_wrapped_the_error_lies_in_its_band_and_empty_panels_are_left_out(cli, tmp_path, figures):
    t = times(30.0, 50.0)
    run = imu_run(t, np.outer(1.0 + np.sin(t), (0.0, 0.0, 0.6)) + 0.2 * np.cos(np.outer(t, (2.0, 3.0, 0.0))))
    np.savetxt(truth := tmp_path / "truth.tum", np.column_stack([t, np.zeros((len(t), 3)), run.truth.as_quat()]))
    flags = ("--report", tmp_path / "page.png", "--reference", truth, "--start", 5)
    assert cli("replay", write_bag(tmp_path / "bag", run), "-o", tmp_path / "out.csv", *flags)[0] == 0
    panels = {" ".join(axes.get_ylabel().split()[:2]): axes for axes in figures[0].subfigs[1].axes}
    when, yaw = panels["Yaw (°),"].lines[0].get_data()
    assert np.nanmin(when) == pytest.approx(5.0) and 175.0 < np.nanmax(np.abs(yaw)) < 185.0
    assert np.nanmax(np.abs(np.diff(yaw))) < 10.0
    for name in ("Tilt error", "Heading error"):
        error, band = panels[name].lines[0].get_ydata(), panels[name].collections[0].get_paths()[0].vertices[:, 1]
        assert 0.0 < np.nanmedian(np.abs(error)) < np.quantile(band, 0.75)
    rows = {label.get_text() for axes in figures[0].subfigs[1].axes for label in axes.get_yticklabels()}
    assert not {"Warnings", "Time between"} & set(panels) and "heading observed" in rows and "gyro clipped" not in rows


@pytest.fixture
def page(cli, tmp_path, figures):
    """Returns the plots over time, and the map."""

    def draw(*parameters, fixes=None):
        fixes = fix_readings(RUN, 5.0, 0.02) if fixes is None else fixes
        odometry = readings_on("/odom", ODOMETRY, RUN.t, odometry_readings(RUN, 12.5))
        bag = write_robot(tmp_path / "bag", RUN, odometry, readings_on("/fix", FIX, RUN.t, fixes))
        given = (f"-p{text}" for text in ("platform:=wheeled", f"mounting:={list(MOUNTING)}", *parameters))
        assert cli("replay", bag, "-o", tmp_path / "out.csv", "--report", tmp_path / "page.png", *given)[0] == 0
        _, plots, below = figures[0].subfigs
        return plots.axes, below.axes[0]

    return draw


@pytest.mark.parametrize("world", ["world_frame:=enu", "world_frame:=ned", "yaw_offset:=1.0", "base_frame:=base_link"])
def test_the_track_has_the_bodys_heading_along_it_and_a_level_body_is_drawn_level(page, world):
    plots, chart = page("odom_topic:=odom", "gnss_fix_topic:=fix", world)
    assert np.nanmax(np.abs(plots[0].lines[0].get_ydata())) < 10.0
    np.testing.assert_allclose(chart.lines[0].get_xydata()[-1], PATH[-1], atol=0.2)
    arrows = chart.collections[0]
    nearest = [np.linalg.norm(PATH - place, axis=1).argmin() for place in zip(arrows.X, arrows.Y, strict=True)]
    forward = BODY[nearest].apply([1.0, 0.0, 0.0])
    assert len(nearest) > 20 and np.median(np.hypot(arrows.U - forward[:, 0], arrows.V - forward[:, 1])) < 0.06


def test_with_odometry_alone_the_track_is_reckoned_and_claims_no_north(page):
    _, chart = page("odom_topic:=odom")
    assert np.linalg.norm(chart.lines[0].get_xydata()[-1]) == pytest.approx(np.linalg.norm(PATH[-1]), rel=0.05)
    assert "North" not in chart.get_ylabel()


def test_the_timeline_shows_when_a_source_was_in_use_and_when_set_aside(page):
    fixes = fix_readings(RUN, 5.0, 0.02)
    fixes[400::5] = fixes[400]  # frozen from 16 s
    plots, _ = page("odom_topic:=odom", "gnss_fix_topic:=fix", fixes=fixes)
    (sources,) = (p for p in plots if [label.get_text() for label in p.get_yticklabels()] == ["odometry", "GNSS fix"])
    wheels_used, fixes_used, _, _, wheels_aside, fixes_aside = (
        [segment[0, 0] for segment in bars.get_segments()] for bars in sources.collections
    )
    assert max(wheels_used) > 25.0 and not wheels_aside and min(fixes_used) < 16.0 < min(fixes_aside) < 22.0
