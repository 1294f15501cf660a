"""Readings that are missing, wild, clipped or in the wrong unit."""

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
)

from mef_attitude import AttitudeFilter, Flag, estimate
from mef_attitude.intake.kinds import FIRST_ABSENT, SECOND_ABSENT
from mef_attitude.simulation import imu_run, tumbling_run


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_bad_readings_are_coasted_through_and_counted(bad):
    run = tumbling_run(20.0)
    clean = total_error(run_filter(run)[0].rotation, run.truth)
    run.gyro[1000:1003, 1] = run.accel[1200:1204, 0] = run.accel[0] = bad
    run.accel[1400:1403] = 0.0
    result, attitude_filter = run_filter(run)
    assert total_error(result.rotation, run.truth)[900:].max() < clean[900:].max() + 0.5
    assert (attitude_filter.counts["gyro_skipped"], attitude_filter.counts["accel_skipped"]) == (3, 8)
    assert np.flatnonzero(result.flags & Flag.SKIPPED).tolist() == [
        0,
        *range(1000, 1003),
        *range(1200, 1204),
        1400,
        1401,
        1402,
    ]


@pytest.mark.parametrize("shaking", [0.0, 0.02, 0.6, 2.0])
def test_an_accelerometer_without_gravity_gives_no_tilt(shaking):
    run = rest()
    run.accel[:] = shaking * np.sin(np.outer(run.t, (5.0, 7.0, 11.0)) + 1.0)
    result, attitude_filter = run_filter(run)
    assert "gravity" in attitude_filter.notices["no_gravity"]
    assert np.all(result.flags[200:] & Flag.TILT_UNKNOWN)
    assert result.stddev[200:, :2].min() > 1.0


def test_free_fall_keeps_the_attitude():
    t = times(12.0)
    run = imu_run(t, pulse(t, 5.0, 7.0, (0.5, 0.0, 0.0)), pulse(t, 5.0, 6.5, (0.0, 0.0, -9.7)))
    assert total_error(run_filter(run)[0].rotation, run.truth)[100:].max() < 2.0


@pytest.mark.parametrize("mag", [False, True])
@pytest.mark.parametrize(("sensor", "axis", "value"), [("accel", 0, -195.0), ("gyro", 2, 30.0), ("gyro", 0, -4.0)])
def test_spikes_leave_no_lasting_error(sensor, axis, value, mag):
    run = rest(30.0)
    getattr(run, sensor)[200:-1:200, axis] = value
    result, attitude_filter = run_filter(run, mag=mag)
    assert total_error(result.rotation, run.truth)[100:].max() < 1.0
    assert attitude_filter.counts[f"{sensor}_spikes"] == 14


@pytest.mark.parametrize("samples", [2, 5])
def test_a_real_jolt_passes(samples):
    t = times(6.0)
    run = imu_run(t, pulse(t, 3.0, 3.0 + 0.01 * samples, (0.0, 0.0, 12.0)))
    assert total_error(run_filter(run, mag=False)[0].rotation, run.truth)[320:].max() < 0.5


@pytest.mark.parametrize(("unit", "notice"), [(9.80665, "accel_in_g"), (9.80665e-3, "accel_too_strong")])
@pytest.mark.parametrize("run", [rest(start=turned(30.0, 20.0)), tumbling_run(20.0)])
def test_an_accelerometer_in_another_unit_still_gives_the_tilt(run, unit, notice):
    events = to_events(run)
    events.values[:, 3:] /= unit
    result, attitude_filter = run_events(events)
    assert tilt_error(result.rotation, run.truth)[-1] < 1.0
    assert "accel_scale" in attitude_filter.notices[notice]
    assert not run_events(events, accel_scale=unit)[1].notices
    assert tilt_error(result.rotation, run_filter(run)[0].rotation)[800:].max() < 0.5


@pytest.mark.parametrize("vigour", [0.1, 1.0, 3.0])
def test_a_gyro_in_degrees_is_named(vigour):
    t = times(20.0)
    run = imu_run(t, vigour * np.sin(np.outer(t, (0.7, 1.1, 0.4))))
    assert not run_filter(run)[1].notices
    run.gyro[:] = np.degrees(run.gyro)
    assert "gyro_scale" in run_filter(run)[1].notices["gyro_in_degrees"]
    assert total_error(run_filter(run, gyro_scale=np.pi / 180.0)[0].rotation, run.truth)[-1] < 1.0


@pytest.mark.parametrize(("mark", "notice"), [(FIRST_ABSENT, "gyro_absent"), (SECOND_ABSENT, "accel_absent")])
def test_a_field_that_is_marked_absent_is_not_used(mark, notice):
    events = to_events(rest(start=turned(30.0)), mag=False)
    events.code[100:] |= mark
    events.values[100:, slice(3) if mark == FIRST_ABSENT else slice(3, 6)] = 5.0
    result, attitude_filter = run_events(events)
    assert notice in attitude_filter.notices
    assert tilt_error(result.rotation, turned(30.0))[100:].max() < 2.0


def test_gyro_and_accelerometer_at_their_own_rates():
    run = tumbling_run(20.0, dt=0.001)
    attitude_filter, errors = AttitudeFilter(), []
    for i in range(len(run.t)):
        if i % 16 == 3:
            attitude_filter.add_accel(run.t[i], run.accel[i])
        if i % 5 == 0:
            sample = attitude_filter.update(run.t[i], run.gyro[max(i - 4, 0) : i + 1].mean(axis=0))
            errors.append(tilt_error(sample.rotation, run.truth[i]))
    assert max(errors[2000:]) < 1.0
    assert not attitude_filter.notices


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(("limit", "rate", "axis"), [(250.0, 600.0, 0), (500.0, -1100.0, 1), (300.0, 340.0, 0)])
@pytest.mark.parametrize("mag", [False, True])
def test_after_clipping_tilt_is_back_within_a_second(limit, rate, axis, known, mag):
    t, bias = times(15.0), (0.01, -0.005, 0.008)
    run = imu_run(t, pulse(t, 10.0, 10.3, np.radians(rate) * np.eye(3)[axis]), gyro_bias=bias)
    np.clip(run.gyro, -np.radians(limit), np.radians(limit), out=run.gyro)
    result, attitude_filter = run_filter(run, mag=mag, gyro_range=np.radians(limit) * known)
    clipped = result.flags & Flag.CLIPPED > 0
    assert clipped[during(t, 10.05, 10.3)].all()
    assert not clipped[~during(t, 10.0, 10.32)].any()
    assert "gyro_range" in attitude_filter.notices["clipped"]
    assert (total_error if mag else tilt_error)(result.rotation, run.truth)[t > 11.3].max() < 2.0
    assert np.abs(result.gyro_bias[t > 9.0] - bias).max() < 5e-4


def test_a_short_clip_is_filled_in_from_its_edges():
    t = times(8.0, 500.0)
    run = imu_run(t, np.sin(np.pi * (t - 5.0) / 0.3)[:, None] * pulse(t, 5.0, 5.3, (0.0, 0.0, 6.0)))
    clipped = np.clip(run.gyro, -4.4, 4.4)
    hidden = np.degrees(np.sum(run.gyro - clipped) * 0.002)
    assert total_error(estimate(t, clipped, run.accel).rotation, run.truth)[-1] < 0.25 * hidden


def test_a_steady_fast_turn_is_not_clipping():
    run = imu_run(times(5.0), (0.0, 0.0, 3.0), noise=0.0)
    result, attitude_filter = run_filter(run, mag=False)
    assert not attitude_filter.notices
    assert total_error(result.rotation, run.truth).max() < 0.01
