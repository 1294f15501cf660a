"""Mowers and field robots: north from fixes alone, the antenna, and what the outputs do when north is found."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import (
    heading_error,
    observed,
    rms,
    rtk,
    run_aided,
    seconds_confidently_wrong,
    tilt_error,
    times,
    turn_rate,
    turned,
    weaving,
    yaw_error,
    yaw_steps,
)

from benchmarks import driving, trials
from mef_attitude import estimate
from mef_attitude.model.row import CONTINUOUS_TURN
from mef_attitude.simulation import driven_run, fix_readings, gnss_readings, mower_run, odometry_readings
from mef_attitude.simulation.receivers import ORIGIN, at_antenna
from mef_attitude.simulation.vehicles import ramp

ANTENNA = (0.4, -0.2, 0.3)


@pytest.mark.parametrize("stddev", [0.014, None])
@pytest.mark.parametrize(("speed", "yaw"), [(0.1, 3.1), (0.2, -1.0), (0.5, 1.6)])
def test_rtk_alone_finds_north_within_a_short_way(speed, yaw, stddev):
    run = mower_run(120.0, 0.02, speed, yaw=yaw)
    result, attitude_filter = run_aided(run, **rtk(run) | {"fix_stddev": stddev}, platform="wheeled")
    found = np.argmax(observed(result))
    assert 0.0 < 0.02 * run.speed[:found].sum() < (1.5 if stddev else 4.0) and observed(result)[found:].all()
    assert rms(yaw_error(result, run)[run.t > run.t[found] + 15.0]) < (0.8 if stddev else 2.0)
    assert seconds_confidently_wrong(result, run) == 0.0 and not attitude_filter.notices


def test_a_given_antenna_makes_the_first_turn_as_good_as_the_rest():
    run = weaving(25.0, 0.3)
    given, left_out = (
        run_aided(run, **rtk(run, antenna=ANTENNA), platform="wheeled", gnss_antenna=place)[0]
        for place in (ANTENNA, (0.0, 0.0, 0.0))
    )
    assert np.argmax(observed(given)) < np.argmax(observed(left_out))
    assert rms(yaw_error(given, run)[observed(left_out)]) < 0.7 * rms(yaw_error(left_out, run)[observed(left_out)])


@pytest.mark.parametrize("by_fixes", [True, False])
def test_an_antenna_that_is_left_out_is_learnt_and_covered(by_fixes):
    run = mower_run(120.0, 0.02, yaw=2.0)
    velocity = gnss_readings(run, delay=0.0, stddev=0.02) + at_antenna(run, ANTENNA)[1] - run.velocity
    aid = rtk(run, antenna=ANTENNA) if by_fixes else {"velocity": velocity}
    result, attitude_filter = run_aided(run, **aid, platform="wheeled")
    np.testing.assert_allclose(attitude_filter.learnt["gnss_antenna"][:2], ANTENNA[:2], atol=0.05)
    assert seconds_confidently_wrong(result, run) == 0.0 and rms(yaw_error(result, run)[run.t > 30.0]) < 1.0


def test_skid_steering_loosens_the_no_slip_constraint():
    t = times(120.0, 50.0)
    going = ramp(t, 5.0, 7.0)
    run = driven_run(t, 0.6 * going, 0.25 * going * np.sin(t / 3.0), skid=0.06 * going * np.sin(t / 1.7), yaw=1.0)
    result, _ = run_aided(run, **rtk(run), platform="wheeled")
    assert seconds_confidently_wrong(result, run) < 1.0
    assert rms(yaw_error(result, run)[t > 30.0]) < 1.5


def test_yaw_steps_once_with_the_flag_and_the_continuous_yaw_never():
    run = mower_run(60.0, 0.02, 0.2, yaw=2.4)
    result, _ = run_aided(run, **rtk(run), platform="wheeled", gnss_fix_topic="fix")
    assert np.flatnonzero(yaw_steps(result.rotation, run) > 1.0).tolist() == [np.argmax(observed(result)) - 1]
    continuous = Rotation.from_rotvec(np.outer(result.rows[:, CONTINUOUS_TURN], (0.0, 0.0, 1.0))) * result.rotation
    assert yaw_steps(continuous, run).max() < 0.05 and abs(continuous[0].as_euler("xyz")[2]) < 1e-3


def test_a_long_way_with_no_north_is_explained():
    t = times(90.0, 50.0)
    run = driven_run(t, 1.0, 0.0, yaw=1.0)
    result, attitude_filter = run_aided(run, **rtk(run))
    assert not observed(result).any() and "set platform" in attitude_filter.notices["north_needs_manoeuvre"]


@pytest.mark.parametrize("given", [0.0, 0.05])
def test_the_first_fix_gives_the_declination_unless_it_is_given(given):
    """NOAA's calculator gives about 23° east at Christchurch, in any year of this decade."""
    run = driven_run(times(10.0, 50.0), 0.0, 0.0, yaw=1.0)
    mag = run.truth.inv().apply(turned(yaw=-24.0).apply(run.truth.apply(run.mag)))
    fix = fix_readings(run) - ORIGIN + (-43.5, 172.6, 10.0)
    result, _ = run_aided(run, mag=mag, fix=fix, declination=given)
    assert yaw_error(result, run)[-1] == pytest.approx(24.0 - np.degrees(given) if given else 0.0, abs=1.5)


def test_the_smoother_has_north_before_the_start_and_no_step():
    run = weaving(60.0, 0.5)
    aids = {"speed": odometry_readings(run), "turn_rate": turn_rate(run), **rtk(run, antenna=ANTENNA)}
    result = estimate(run.t, run.gyro, run.accel, smooth=True, platform="wheeled", gnss_antenna=ANTENNA, **aids)
    assert np.abs(yaw_error(result, run)).max() < 1.0 and yaw_steps(result.rotation, run).max() < 0.1
    assert tilt_error(result.rotation, run.truth).max() < 0.3 and seconds_confidently_wrong(result, run) == 0.0


def test_the_smoother_does_not_mark_a_relative_heading():
    run = weaving(40.0, 0.5)
    parked = np.tile(fix_readings(run)[:1], (len(run.t), 1)) + 0.0 * fix_readings(run)
    result = estimate(run.t, run.gyro, run.accel, smooth=True, platform="wheeled", speed=run.speed, fix=parked)
    assert not observed(result).any() and yaw_steps(result.rotation, run).max() < 0.1


@pytest.mark.parametrize("options", [{}, {"stated": False}, {"stated": False, "odometry": False}])
def test_real_rovers(data, options):
    errors, distances = [], []
    for trial in trials.rovers(data):
        result, attitude_filter = driving.drive(trial, **driving.aids(trial, **options))
        error, beyond = trial.observed_heading(result)
        assert observed(result).mean() > 0.3, trial.name
        if not (options and trial.name == driving.PARKED):  # which has the next test
            assert beyond <= 0.05 and set(attitude_filter.notices) <= {"gaps", "accel_miscounts"}, trial.name
        if trial.name == driving.PARKED:
            assert not observed(result)[trial.t < trial.t[0] + 13.0].any()
        elif trial.fix is not None:
            errors.append(error)
            distances.append(driving.distance_to_north(trial, result))
    assert np.mean(errors) <= 1.6 and np.median(distances) <= (4.0 if options else 2.5)


def test_sigma_covers_the_heading_in_multipath_with_no_stated_covariance(data):
    (trial,) = (trial for trial in trials.rovers(data) if trial.name == driving.PARKED)
    assert trial.observed_heading(driving.drive(trial, **driving.aids(trial, stated=False))[0])[1] <= 0.05


def test_real_rovers_smoothed_and_with_the_imu_alone(data):
    for trial in trials.rovers(data):
        result = estimate(trial.t, trial.gyro, trial.accel, smooth=True, **driving.aids(trial), **trial.vehicle)
        assert driving.largest_yaw_step(trial, result) < 1.0, trial.name
        assert set(driving.drive(trial)[1].notices) <= {"gaps", "accel_miscounts"}, trial.name


def test_a_heading_that_is_lost_before_the_flag_never_shows():
    run = weaving(60.0, 0.5)
    fix = fix_readings(run, 5.0, 0.5, 400.0)
    found = np.argmax(observed(run_aided(run, fix=fix, fix_stddev=1.5, platform="wheeled")[0]))
    fix[found - 100 :] = np.nan
    result, _ = run_aided(run, fix=fix, fix_stddev=1.5, platform="wheeled")
    assert found > 100 and not observed(result).any()
    assert np.ptp(heading_error(result, run)[250:]) < 3.0


def test_an_antennas_axis_that_was_not_shown_stays_at_the_imu():
    place = (0.1, 0.0, 0.9)
    run = mower_run(60.0, 0.02, imu_position=place)
    _, attitude_filter = run_aided(run, **rtk(run), platform="wheeled", imu_position=place)
    assert attitude_filter.learnt["gnss_antenna"][2] == pytest.approx(0.9, abs=0.2)
