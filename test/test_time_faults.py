"""Stamps that are missing, reordered, reset or far apart."""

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

from mef_attitude import Flag, InputError, estimate
from mef_attitude.imu.events import Events
from mef_attitude.simulation import imu_run


@pytest.mark.parametrize("stamp", [0.0, 1.7e9, np.nan])
def test_stamps_that_stand_still_give_way_to_arrival_time(stamp):
    run = imu_run(times(2.0), (0.0, 0.0, 0.5))
    result, attitude_filter = run_filter(run, np.full_like(run.t, stamp), mag=False)
    assert np.radians(yaw(result)[-1]) == pytest.approx(1.0, abs=0.02)
    assert "constant_dt" in attitude_filter.notices["frozen_stamps"]


def test_stamps_that_freeze_for_a_while_lose_no_angle():
    run = imu_run(times(10.0), (0.0, 0.0, 0.5))
    result, _ = run_filter(run, np.where(during(run.t, 3.0, 6.0), 3.0, run.t), mag=False)
    assert np.radians(yaw(result)[-1]) == pytest.approx(5.0, rel=0.01)


def test_arrays_with_no_time_need_constant_dt():
    run = imu_run(times(2.0), (0.0, 0.0, 0.5))
    with pytest.raises(InputError, match="constant_dt"):
        estimate(0.0 * run.t, run.gyro, run.accel)
    result = estimate(0.0 * run.t, run.gyro, run.accel, constant_dt=0.01)
    assert np.radians(yaw(result)[-1]) == pytest.approx(1.0, abs=0.005)


@pytest.mark.parametrize("origin", [0.0, 100.0, 1.7e9])
def test_a_looping_bag_starts_afresh_once(origin):
    t = times(10.0)
    first = imu_run(t, pulse(t, 4.0, 6.0, (np.radians(30.0), 0.0, 0.0)))
    second = to_events(rest(seed=1), t + origin)
    result, attitude_filter = run_events(Events.join([to_events(first, t + origin), second]))
    np.testing.assert_array_equal(result.wxyz[len(t) :], run_events(second)[0].wxyz)
    assert np.flatnonzero(result.flags & Flag.RESTARTED).tolist() == [len(t)]
    assert attitude_filter.counts["restarts"] == 1
    assert attitude_filter.counts["samples"] == 2 * len(t)


@pytest.mark.parametrize("jump", [2e8, -2e8, 30.0, -0.5])
def test_setting_the_clock_keeps_attitude_and_bias(jump):
    t = times(20.0)
    run = imu_run(t, pulse(t, 5.0, 15.0, (0.0, 0.0, 0.3)), gyro_bias=(0.01, -0.02, 0.01))
    result, _ = run_filter(run, t + 1e9 + jump * (t >= 10.0), mag=False)
    assert total_error(result.rotation, run.truth)[1100:].max() < 1.0
    np.testing.assert_allclose(result.gyro_bias[1100], (0.01, -0.02, 0.01), atol=1e-3)


@pytest.mark.parametrize("stray", [-1e9, -50.0, -0.4, 0.6, 50.0, 1e9])
def test_one_stray_stamp_loses_nothing(stray):
    t = times(10.0)
    run = imu_run(t, pulse(t, 3.0, 5.0, (0.0, 0.0, 0.5)), gyro_bias=(0.0, 0.0, 0.01))
    stamps = t + 1e9
    stamps[700] += stray
    result, attitude_filter = run_filter(run, stamps, mag=False)
    assert total_error(result.rotation, run.truth)[750:].max() < 1.0
    assert attitude_filter.counts["restarts"] == 0
    assert attitude_filter.counts["samples"] == len(t)


def test_stamps_out_of_order_neither_reset_nor_lose_angle():
    run = imu_run(times(10.0), (0.0, 0.0, 0.5))
    stamps = run.t.copy()
    stamps[4::4] = stamps[3:-1:4] - 0.007
    stamps[50::50] = stamps[49:-1:50]
    result, _ = run_filter(run, stamps, mag=False)
    assert not np.any(result.flags & (Flag.RESTARTED | Flag.GAP))
    assert np.radians(yaw(result)[-1]) == pytest.approx(5.0, rel=0.01)


@pytest.mark.parametrize(("burst", "spacing"), [(4, 5e-5), (10, 0.0), (30, 1e-5)])
def test_bursts_of_stamps_are_spread_evenly(burst, spacing):
    t = times(10.0, 200.0)
    run = imu_run(t, np.outer(0.5 + np.sin(2 * np.pi * 3.0 * t), (0.0, 0.0, 1.0)))
    index = np.arange(len(t))
    result, _ = run_filter(run, 50.0 + index // burst * burst * 0.005 + index % burst * spacing, mag=False)
    assert np.all(np.diff(result.wxyz[200:], axis=0).any(axis=1))
    assert np.radians(yaw(result)[-1]) == pytest.approx(5.0, rel=0.01)


@pytest.mark.parametrize("mag", [False, True])
@pytest.mark.parametrize(("gap", "roll"), [(5.0, 90.0), (1.0, 180.0), (0.5, 15.0), (60.0, 45.0)])
def test_after_lost_samples_tilt_is_back_within_a_second(gap, roll, mag):
    t = times(10.0 + gap)
    run = imu_run(t, pulse(t, 5.1, 4.9 + gap, (np.radians(roll) / (gap - 0.2), 0.0, 0.0)), start=turned(yaw=40.0))
    kept = ~during(t, 5.0, 5.0 + gap)
    result = estimate(t[kept], run.gyro[kept], run.accel[kept], run.mag[kept] if mag else None)
    assert result.flags[500] & Flag.GAP
    assert np.trace(result.covariance[500]) > 10.0 * np.trace(result.covariance[499])
    assert tilt_error(result.rotation, run.truth[kept])[600:].max() < 2.0
    assert not mag or total_error(result.rotation, run.truth[kept])[800:].max() < 2.0


def test_a_few_lost_samples_are_bridged():
    run = imu_run(times(10.0), (0.0, 0.0, 1.0))
    kept = np.random.default_rng(0).random(len(run.t)) > 0.3
    kept[0] = True
    result = estimate(run.t[kept], run.gyro[kept], run.accel[kept])
    assert total_error(result.rotation, run.truth[kept])[100:].max() < 1.0


def test_a_change_of_rate_is_followed():
    t = np.concatenate([times(5.0, 200.0), 5.0 + times(60.0, 5.0)[1:]])
    run = imu_run(t, (0.0, 0.0, 0.4), noise=0.0)
    result = estimate(t, run.gyro, run.accel)
    assert not np.any(result.flags[-100:] & Flag.GAP)
    assert total_error(result.rotation, run.truth).max() < 1.0
