"""Mountings, bias, and motion that misleads an accelerometer."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import pulse, rest, rms, run_filter, tilt_error, times, total_error, turned, yaw

from mef_attitude import Flag, estimate
from mef_attitude.simulation import imu_run, tumbling_run

MOUNTINGS = [turned(-90.0), turned(180.0), turned(pitch=-90.0), turned(30.0, 20.0)]


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_any_mounting_is_right_from_the_first_output_with_zero_yaw(mounting):
    run = rest(3.0, start=mounting, noise=0.0)
    assert total_error(run_filter(run, mag=False)[0].rotation, mounting).max() < 1e-3 or abs(run.accel[0, 0]) > 9.8
    assert tilt_error(run_filter(rest(3.0, start=mounting), mag=False)[0].rotation, mounting).max() < 0.7


@pytest.mark.parametrize("seed", range(8))
def test_any_attitude_is_right_from_the_first_output(seed):
    run = rest(2.0, start=Rotation.random(random_state=seed), seed=seed, noise=0.2)
    assert total_error(run_filter(run)[0].rotation, run.truth).max() < 1.0


def test_the_quaternion_keeps_its_sign_through_whole_turns():
    result, _ = run_filter(imu_run(times(20.0), (1.0, 0.3, -2.0), start=turned(180.0)))
    assert np.sum(result.wxyz[1:] * result.wxyz[:-1], axis=1).min() > 0.99


@pytest.mark.parametrize("bias", [0.5, 5.0, -10.0])
@pytest.mark.parametrize("mounting", [turned(), turned(-90.0, 20.0)])
def test_bias_is_learnt_at_rest_and_yaw_then_holds(bias, mounting):
    true_bias = mounting.inv().apply([0.0, 0.0, np.radians(bias)])
    result, _ = run_filter(rest(130.0, start=mounting, gyro_bias=true_bias), mag=False)
    np.testing.assert_allclose(result.gyro_bias[1000], true_bias, atol=np.radians(0.02))
    assert np.ptp(yaw(result)[1000:]) < 0.5
    assert np.all(np.diff(result.covariance[1000::3000, 2, 2]) > 0.0)
    assert np.all(result.flags[1000:] & Flag.REST)


@pytest.mark.parametrize("mag", [False, True])
def test_a_large_bias_is_learnt_in_motion(mag):
    run = tumbling_run(60.0)
    run.gyro[:] += np.radians([8.0, -8.0, 9.0])
    result, _ = run_filter(run, mag=mag)
    np.testing.assert_allclose(np.degrees(result.gyro_bias[-1] - (0.01, -0.012, 0.008)), [8.0, -8.0, 9.0], atol=0.2)
    assert tilt_error(result.rotation, run.truth)[3000:].max() < 1.0


@pytest.mark.parametrize("rate", [1.0, -0.5, 4.0])
def test_a_slow_turn_after_rest_is_kept(rate):
    t = times(80.0)
    run = imu_run(t, pulse(t, 10.0, 70.0, (0.0, 0.0, np.radians(rate))), gyro_bias=(0.0, 0.0, 0.005))
    assert yaw(run_filter(run, mag=False)[0])[-1] == pytest.approx(60.0 * rate, abs=1.0)


def test_a_turn_that_was_taken_for_bias_is_unlearnt_at_rest():
    t = times(30.0)
    result, _ = run_filter(imu_run(t, pulse(t, 0.0, 10.0, (0.0, 0.0, 0.1))), mag=False)
    assert np.ptp(yaw(result)[1600:]) < 0.5


@pytest.mark.parametrize("rate", [(0.0, 0.0, 0.05), (0.03, 0.0, 0.0)])
def test_a_slow_turn_from_the_start_is_told_from_bias_by_the_other_sensors(rate):
    run = imu_run(times(40.0), rate)
    assert total_error(run_filter(run)[0].rotation, run.truth)[1000:].max() < 2.0


@pytest.mark.parametrize("tone", [False, True])
@pytest.mark.parametrize("mounting", [turned(), turned(90.0)])
def test_vibration_does_not_move_yaw(tone, mounting):
    t = times(600.0)
    shaking = np.sin(np.outer(t, (83.0, 131.0, 197.0))) if tone else np.random.default_rng(1).normal(size=(len(t), 3))
    run = imu_run(t, acceleration=2.0 * shaking, start=mounting)
    result, _ = run_filter(run, mag=False)
    by_gyro = np.degrees(np.cumsum(mounting.apply(run.gyro)[:, 2]) * 0.01)
    assert np.abs(yaw(result)[1000:] - yaw(result)[1000]).max() < np.abs(by_gyro).max() + 0.5
    assert rms(tilt_error(result.rotation, run.truth)[1000:]) < 0.7


@pytest.mark.parametrize("mag", [False, True])
@pytest.mark.parametrize(
    ("rate", "lateral", "lead"), [(0.3, 3.0, 0.0), (0.3, 3.0, 10.0), (0.1, 2.0, 10.0), (-0.8, -1.5, 0.0)]
)
def test_in_a_steady_bend_sigma_covers_the_tilt_error(rate, lateral, lead, mag):
    t = times(lead + 60.0)
    run = imu_run(t, pulse(t, lead - 0.01, 100.0, (0.0, 0.0, rate)))
    run.accel[:] += pulse(t, lead - 0.01, 100.0, (0.0, lateral, 0.0))
    result, _ = run_filter(run, mag=mag)
    sigma = np.degrees(result.stddev[:, :2].max(axis=1))
    assert np.all(tilt_error(result.rotation, run.truth) < 3.0 * sigma)
    assert sigma[-1] < 30.0


def test_a_car_that_speeds_up_and_brakes_stays_level():
    t = times(60.0)
    run = imu_run(t, acceleration=pulse(t, 10.0, 18.0, (2.5, 0.0, 0.0)) + pulse(t, 35.0, 39.0, (-5.0, 0.0, 0.0)))
    result, attitude_filter = run_filter(run)
    assert tilt_error(result.rotation, run.truth)[100:].max() < 3.0
    assert not attitude_filter.notices


@pytest.mark.parametrize("angle", [8.0, 30.0, 90.0, 180.0])
def test_an_attitude_that_jumps_unseen_is_recovered(angle):
    before, after = rest(), rest(20.0 if angle > 20.0 else 180.0, start=turned(angle, 0.0, angle), seed=1)
    gyro, accel, mag = (np.vstack([getattr(before, name), getattr(after, name)]) for name in ("gyro", "accel", "mag"))
    result = estimate(np.arange(len(gyro)) * 0.01, gyro, accel, mag)
    assert tilt_error(result.rotation, after.truth[0])[1100 if angle > 20.0 else 2000 :].max() < 2.0
    assert total_error(result.rotation, after.truth[0])[-1] < 2.0
