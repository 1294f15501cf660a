"""The declination follows the fixes' place and date, and says when it cannot."""

import sys

import numpy as np
import pytest
from bags import FIX, messages_of, readings_on, write_messages
from support import rest, turned, yaw_error

from mef_attitude import AttitudeFilter
from mef_attitude.imu.estimate import other_readings, to_events
from mef_attitude.imu.smoother import smooth

pygeomag = pytest.importorskip("pygeomag")

CHRISTCHURCH, REYKJAVIK = (-43.5, 172.6, 10.0), (64.1, -21.9, 10.0)
RUN = rest(8.0, 25.0, start=turned(yaw=50.0))


def declination(place, year=2027.5):
    return pygeomag.GeoMag(base_year=int(year)).calculate(*place[:2], 0.0, year).d


def fixes_at(place):
    fixes = np.full((len(RUN.t), 3), np.nan)
    fixes[::5] = place + np.random.default_rng(0).normal(0.0, 1e-6, fixes[::5].shape)
    return fixes


def events_of(fixes, year=None, mag=RUN.mag):
    """The field points along the true world's y, so the yaw's error is minus the declination that was applied."""
    t = RUN.t + ((year - 1970.0) * 365.25 * 86400.0 if year else 0.0)
    return to_events(t, RUN.gyro, RUN.accel, mag, other_readings(len(t), fix=fixes))


@pytest.mark.parametrize("stale", [1, 10])
def test_a_place_that_the_receiver_remembers_does_not_set_it_for_good(stale):
    fixes = fixes_at(CHRISTCHURCH)
    fixes[: 5 * stale : 5] = REYKJAVIK
    events, at_once, singly = events_of(fixes), AttitudeFilter(), AttitudeFilter()
    result = at_once.process(events)
    assert yaw_error(result, RUN)[-1] == pytest.approx(-declination(CHRISTCHURCH), abs=1.0)
    rows = [singly.feed(*event) for event in zip(events.code, events.stamp, events.arrival, events.values, strict=True)]
    np.testing.assert_allclose(np.array(rows)[events.kind == 0, :4], result.wxyz, atol=1e-9)


def test_stray_fixes_leave_it_alone():
    fixes, attitude_filter, angles = fixes_at(CHRISTCHURCH), AttitudeFilter(), set()
    fixes[50::20] = REYKJAVIK
    for t, fix in zip(RUN.t[::5], fixes[::5], strict=True):
        attitude_filter.add_fix(t, *fix)
        angles.add(attitude_filter.engine.model_declination)
    assert np.degrees(list(angles)) == pytest.approx([declination(CHRISTCHURCH)], abs=0.01)


def test_a_clock_that_is_set_late_gives_the_date():
    attitude_filter = AttitudeFilter()
    for t in (20.0, 1.3e9, 1.3e9 + 1.0, 1.3e9 + 2.0):
        attitude_filter.add_fix(t, *REYKJAVIK)
    assert np.degrees(attitude_filter.engine.model_declination) == pytest.approx(
        declination(REYKJAVIK, 2011.2), abs=0.05
    )


@pytest.mark.parametrize(("years", "has_mag"), [(-1.0, True), (1.0, True), (1.0, False)])
def test_an_expired_model_is_named_where_it_matters(years, has_mag):
    attitude_filter, mag = AttitudeFilter(), RUN.mag if has_mag else np.empty((0, 3))
    attitude_filter.process(events_of(fixes_at(REYKJAVIK), pygeomag.GeoMag().life_span[1] + years, mag))
    assert ("declination_expired" in attitude_filter.notices) == (years > 0.0 and has_mag)


@pytest.mark.parametrize("given", [0.0, 0.1])
def test_replay_says_that_the_yaw_is_magnetic_without_pygeomag(cli, tmp_path, monkeypatch, given):
    monkeypatch.setitem(sys.modules, "pygeomag", None)
    messages = [*messages_of(RUN), *readings_on("/fix", FIX, RUN.t, fixes_at(REYKJAVIK))]
    bag = write_messages(tmp_path / "bag", sorted(messages, key=lambda message: message[2]))
    out = cli("replay", bag, "-o", tmp_path / "out.csv", "-pgnss_fix_topic:=/fix", f"-pdeclination:={given}")[1]
    assert "Wrote" in out and ("pip install pygeomag" in out) == (not given)


def test_the_smoother_has_the_declination_of_the_logs_date():
    result = smooth(AttitudeFilter(), events_of(fixes_at(REYKJAVIK), 2011.0))
    assert np.median(yaw_error(result, RUN)) == pytest.approx(-declination(REYKJAVIK, 2011.0), abs=1.0)
