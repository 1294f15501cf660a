"""Hours of driving, docking, outages and stray fixes."""

import itertools

import numpy as np
import pytest
from support import observed, rms, rtk, run_aided, tilt_error, times, weaving, yaw_error

from benchmarks import days
from mef_attitude import AttitudeFilter, Flag
from mef_attitude.simulation import driven_run, fix_readings, gnss_readings
from mef_attitude.simulation.vehicles import ramp


def assert_covariances_are_sound(attitude_filter):
    state = attitude_filter.engine.state
    for i in range(state.search.count):
        covariance = np.array(state.hypotheses[i].model.joint.covariance)
        stddev = np.sqrt(np.diag(covariance))
        used = np.ix_(stddev > 0.0, stddev > 0.0)
        correlation = covariance[used] / np.outer(stddev, stddev)[used]
        assert np.abs(correlation - correlation.T).max() < 1e-9 and np.linalg.eigvalsh(correlation).min() > -1e-9


@pytest.mark.parametrize("seed", [60_000, 60_003, 60_007, 60_011])
def test_three_hours_of_a_random_day(seed):
    day = days.Day(seed, 3)
    attitude_filter = AttitudeFilter(**day.parameters)
    outcome = days.judge(day, attitude_filter)
    assert_covariances_are_sound(attitude_filter)
    assert outcome.restarts == 0 and outcome.step < 1.0 and outcome.false_causes == ""
    assert outcome.observed > 0.6 and outcome.beyond < 0.005 and outcome.continuous_beyond < 0.02
    assert max(outcome.tilts) < 0.6 and max(outcome.headings) < 2.0


def test_a_long_stand_with_the_yaw_unknown_keeps_every_sector_of_it():
    run = driven_run(times(1800.0, 25.0), 0.0, 0.0, yaw=2.0)
    aids = {"fix": fix_readings(run, 5.0, 1.5), "fix_stddev": 1.5, "velocity": gnss_readings(run)}
    state = run_aided(run, platform="wheeled", **aids)[1].engine.state
    near = [one for one in state.hypotheses[: state.search.count] if one.model.energy < 10.0]
    assert sum(one.model.joint.covariance[2, 2] > 0.35**2 for one in near) >= 6


@pytest.mark.parametrize("degrees", [1e-4, 0.1, 30.0])
def test_one_stray_fix_changes_little_however_far_off(degrees):
    run = weaving()
    aids = rtk(run)
    aids["fix"][2500, :2] += degrees
    result, attitude_filter = run_aided(run, platform="wheeled", **aids)
    assert not np.any(result.flags & Flag.RESTARTED) and not attitude_filter.notices
    assert observed(result)[run.t > 55.0].all() and np.abs(yaw_error(result, run))[run.t > 30.0].max() < 1.0
    assert_covariances_are_sound(attitude_filter)


def test_hours_of_laps_with_no_wheels_do_not_tilt_the_estimate():
    t = times(6 * 3600.0, 20.0)
    lap = np.maximum(t - 10.0, 0.0) % 40.0
    turn = 0.5 * np.pi / 4.0 * (ramp(lap % 10.0, 4.0, 5.0) - ramp(lap % 10.0, 8.0, 9.0)) * (t > 10.0)
    run = driven_run(t, ramp(t, 10.0, 12.0), turn, imu_position=(0.3, 0.1, 0.2))
    result, attitude_filter = run_aided(run, platform="wheeled")
    error, last = tilt_error(result.rotation, run.truth), t > t[-1] - 3600.0
    assert rms(error[last]) < min(1.5 * rms(error[(t > 60.0) & (t < 3600.0)]), 0.5)
    assert_covariances_are_sound(attitude_filter)


def test_hours_on_a_dock_do_not_make_a_sound_heading_seem_to_drift():
    day = days.Day(70_007, 24)
    attitude_filter = AttitudeFilter(**day.parameters)
    shares = [observed(attitude_filter.process(events)).mean() for events, _ in itertools.islice(day, 4)]
    assert min(shares[1:]) > 0.9 and set(attitude_filter.notices) <= days.TRUE_CAUSES
