"""A magnetometer that is late, slow, absent, disturbed or in other units."""

import numpy as np
import pytest
from support import (
    during,
    pulse,
    rest,
    run_events,
    run_filter,
    tilt_error,
    times,
    to_events,
    total_error,
    turned,
    yaw,
)

from mef_attitude import Flag, estimate
from mef_attitude.imu.health import frame_notice
from mef_attitude.imu.parameters import resolve
from mef_attitude.simulation import EARTH_FIELD, imu_run, tumbling_run


def test_without_one_the_heading_is_marked_unobserved():
    result, _ = run_filter(rest(start=turned(yaw=70.0)), mag=False)
    assert not np.any(result.flags & Flag.HEADING_OBSERVED)
    assert np.abs(yaw(result)).max() < 0.2


def test_stamps_on_another_clock_are_used_and_reported():
    run = tumbling_run(20.0, start=turned(yaw=70.0))
    result, attitude_filter = run_events(to_events(run, mag_offset=12.0))
    assert total_error(result.rotation, run.truth)[1000:].max() < 2.0
    assert "mag_off_clock" in attitude_filter.notices


@pytest.mark.parametrize("kept", [lambda t: ~during(t, 10.0, 15.0), lambda t: np.arange(len(t)) % 20 == 0])
@pytest.mark.parametrize(("run", "settled"), [(rest(30.0), 0), (tumbling_run(30.0), 1000)])
def test_missing_readings_leave_tilt_alone(run, settled, kept):
    full = estimate(run.t, run.gyro, run.accel, run.mag)
    sparse = estimate(run.t, run.gyro, run.accel, np.where(kept(run.t)[:, None], run.mag, np.nan))
    assert tilt_error(sparse.rotation, full.rotation)[settled:].max() < 0.2
    assert total_error(sparse.rotation, run.truth)[-1] < 2.0


@pytest.mark.parametrize("bad", [np.nan, 1e296, np.inf, 0.0, 1e3])
@pytest.mark.parametrize("first", [0, 1])
def test_bad_readings_alone_are_skipped(bad, first):
    run = rest(start=turned(yaw=50.0))
    run.mag[first::2] = bad
    result, attitude_filter = run_filter(run)
    assert np.abs(yaw(result)[100:] - 50.0).max() < 1.0
    assert attitude_filter.counts["mag_skipped"] == pytest.approx(500, abs=10)


@pytest.mark.parametrize("unit", [1e-3, 1e4, 1e6, 1e10])
def test_the_unit_does_not_matter(unit):
    run = tumbling_run(10.0)
    plain, scaled = (estimate(run.t, run.gyro, run.accel, k * run.mag) for k in (1.0, unit))
    np.testing.assert_allclose(scaled.wxyz, plain.wxyz, atol=1e-9)


@pytest.mark.parametrize("extra", [(3e-5, 0.0, 0.0), (1e-5, 0.0, 0.0), (2e-5, -2e-5, 0.0), (-1e-4, 0.0, 1e-4)])
@pytest.mark.parametrize(("onset", "rate"), [(5.0, 0.0), (20.0, 0.0), (20.0, 0.5)])
def test_a_pulse_is_ridden_out_and_a_lasting_field_adopted_once_it_has_turned(extra, onset, rate):
    t = times(160.0)
    run = imu_run(t, pulse(t, 3.0, 160.0, (0.0, 0.0, rate)))
    run.mag[:] += run.truth.inv().apply(pulse(t, onset, onset + 10.0, extra) + pulse(t, 70.0, 160.0, extra))
    result, attitude_filter = run_filter(run)
    assert total_error(result.rotation, run.truth)[during(t, 1.0, 75.0)].max() < 2.0
    assert tilt_error(result.rotation, run.truth)[100:].max() < 0.3
    disturbed = result.flags & Flag.MAG_DISTURBED > 0
    assert disturbed[during(t, onset + 1.0, onset + 10.0)].all()
    assert not disturbed[during(t, onset + 14.0, 70.0)].any()
    earthly = np.linalg.norm(np.add(EARTH_FIELD, extra)) == pytest.approx(np.linalg.norm(EARTH_FIELD))
    if not (rate or earthly):  # it may be the robot's own field, so the heading stays until a turn tells
        assert total_error(result.rotation, run.truth)[100:].max() < 2.0 and disturbed[t > 71.0].all()
        return
    assert not disturbed[t > 120.0].any()
    east, north, _ = np.add(EARTH_FIELD, extra)
    assert total_error(result.rotation[-1], turned(yaw=np.degrees(np.arctan2(east, north))) * run.truth[-1]) < 2.0
    assert attitude_filter.counts["fields_adopted"] == 1


def test_a_magnet_that_is_fixed_to_the_sensor_is_learnt():
    run = tumbling_run(120.0)
    run.mag[run.t > 20.0] += (3e-5, -2e-5, 2e-5)
    result, _ = run_filter(run)
    assert total_error(result.rotation, run.truth)[run.t > 80.0].max() < 3.0
    assert np.all(result.flags[run.t > 80.0] & Flag.HEADING_OBSERVED)


def test_lag_is_learnt():
    t = times(60.0)
    run = imu_run(t, 3.0 * np.sin(np.outer(t, (1.3, 1.9, 0.7))))
    run.mag[4:] = run.mag[:-4].copy()
    _, attitude_filter = run_filter(run)
    assert attitude_filter.engine.state.hypotheses[0].mag.lag == pytest.approx(0.04, abs=0.004)


def test_another_frame_is_reported_unless_mag_matrix_is_set():
    assert "mag_matrix" in frame_notice("/imu", "/magnetometer", resolve({}))
    assert frame_notice("/imu", "imu", resolve({})) is None
    assert frame_notice("imu", "mag", resolve({"mag_matrix": [0, 1, 0, 1, 0, 0, 0, 0, -1]})) is None


def test_hard_iron_comes_off_before_the_matrix():
    run = rest(2.0, start=turned(20.0, -10.0, 130.0))
    distortion = turned(0.0, 180.0, 90.0).as_matrix() @ np.diag([1.2, 0.9, 1.0])
    raw = run.mag @ distortion.T + (1e-5, 2e-5, -3e-5)
    calibration = {
        "mag_bias_x": 1e-5,
        "mag_bias_y": 2e-5,
        "mag_bias_z": -3e-5,
        "mag_matrix": np.linalg.inv(distortion),
    }
    assert total_error(estimate(run.t, run.gyro, run.accel, raw, **calibration).rotation, run.truth)[-1] < 1.0


@pytest.mark.parametrize(
    ("parameters", "roll", "expected"),
    [
        ({}, 0.0, 90.0),
        ({"declination": np.radians(10.0)}, 0.0, 80.0),
        ({"declination": np.radians(10.0), "yaw_offset": np.radians(25.0)}, 0.0, 105.0),
        ({"world_frame": "nwu", "declination": np.radians(10.0)}, 0.0, -10.0),
        ({"world_frame": "ned", "declination": np.radians(10.0)}, 180.0, 10.0),
    ],
)
def test_heading_of_a_sensor_that_points_to_magnetic_north(parameters, roll, expected):
    result, _ = run_filter(rest(1.0, start=turned(yaw=90.0), noise=0.0), **parameters)
    assert total_error(result.rotation, turned(roll=roll, yaw=expected)).max() < 1e-3
