"""Frozen, miswired and cheap sensors: the fault is named, or σ covers it."""

import dataclasses
import itertools

import numpy as np
import pytest
from support import (
    during,
    heading_error,
    rest,
    run_aided,
    run_filter,
    share_beyond,
    tilt_error,
    times,
    total_error,
    turned,
    yaw,
)

from benchmarks import trials
from mef_attitude import AttitudeFilter, Flag, InputError, estimate
from mef_attitude.imu.estimate import to_events
from mef_attitude.simulation import aeroplane_run, driven_run, drone_run, gnss_readings, imu_run, rover_run
from mef_attitude.simulation.vehicles import ramp


def heading_beyond(result, run, relative=False):
    """The share of the run in which the heading is over 3σ wrong."""
    error = heading_error(result, run)
    error = error - error[0] if relative else (error + 180.0) % 360.0 - 180.0
    return np.mean(np.abs(error) > 3.0 * np.degrees(result.stddev[:, 2]))


def weaving(duration=150.0, rate=50.0, **options):
    t = times(duration, rate)
    going = ramp(t, 6.0, 8.0)
    return driven_run(
        t, 0.5 * going, going * (0.04 + 0.3 * np.sin(t / 3.1)), 0.01 * going * np.sin(2.7 * t), yaw=1.0, **options
    )


def rocking(duration=50.0):
    t = times(duration)
    return imu_run(t, ramp(t, 4.0, 6.0)[:, None] * np.cos(np.outer(t, (1.3, 0.9, 0.5))) * (0.6, 0.4, 0.5))


@pytest.mark.parametrize("rate", [20.0, 200.0])
def test_a_frozen_imu_is_named_and_covered_until_it_thaws(rate):
    run = weaving(60.0, rate)
    frozen = during(run.t, 20.0, 40.0)
    run.gyro[frozen], run.accel[frozen] = run.gyro[frozen][0], run.accel[frozen][0]
    result, attitude_filter = run_filter(run, mag=False)
    assert list(attitude_filter.notices) == ["imu_frozen"]
    assert heading_beyond(result, run, relative=True) < 0.03
    assert not np.any(result.flags[during(run.t, 24.0, 40.0)] & Flag.CONVERGED)
    assert tilt_error(result.rotation, run.truth)[-1] < 1.0


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_a_frozen_magnetometer_is_named_and_not_followed(start):
    run = weaving(60.0)
    run.mag[run.t >= start] = run.mag[run.t >= start][0]
    result, attitude_filter = run_filter(run)
    assert "mag_frozen" in attitude_filter.notices
    assert abs(heading_error(result, run)[-1]) < 6.0 and not result.flags[-1] & Flag.HEADING_OBSERVED


def test_a_driver_that_outruns_its_sensors_is_not_frozen():
    run, index = weaving(40.0, 200.0), np.arange(8001)
    slow = dataclasses.replace(
        run, gyro=run.gyro[index // 8 * 8], accel=run.accel[index // 8 * 8], mag=run.mag[index // 40 * 40]
    )
    assert not run_filter(slow)[1].notices


@pytest.mark.parametrize(("every", "other"), [(2, turned(90.0)), (5, turned(180.0)), (3, turned(0.0, 90.0))])
def test_two_imus_on_one_input_are_named_and_covered(every, other):
    run = rest(20.0)
    run.accel[1::every] = other.apply(run.accel[1::every])
    result, attitude_filter = run_filter(run, mag=False)
    assert "imus_mixed" in attitude_filter.notices and "no_gravity" not in attitude_filter.notices
    assert share_beyond(result, run) < 0.1 and not result.flags[-1] & Flag.CONVERGED


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
@pytest.mark.parametrize("signs", [(1, -1, 1), (-1, -1, 1)])
@pytest.mark.parametrize("sensor", ["gyro", "accel", "mag"])
def test_swapped_or_mirrored_axes_are_blamed_on_the_right_sensor(sensor, order, signs):
    run = rocking()
    result, attitude_filter = run_filter(dataclasses.replace(run, **{sensor: getattr(run, sensor)[:, order] * signs}))
    counts = {name: attitude_filter.counts[f"{name}_axes"] for name in ("gyro", "accel", "mag")}
    assert max(counts, key=counts.get) == sensor and "axes" in attitude_filter.notices[f"{sensor}_axes"]
    assert result.stddev[-1, 2] > 1.0 and not result.flags[-1] & (
        Flag.HEADING_OBSERVED if sensor == "mag" else Flag.CONVERGED
    )


def test_a_ground_robots_mirrored_magnetometer_is_named():
    run = weaving()
    result, attitude_filter = run_filter(dataclasses.replace(run, mag=run.mag * (1.0, -1.0, -1.0)))
    assert "mag_matrix" in attitude_filter.notices["mag_axes"] and heading_beyond(result, run) < 0.15


@pytest.mark.parametrize(
    ("bias", "mag", "learnt"),
    [((1.0, 2.0, -19.0), False, False), ((1.0, 2.0, -19.0), True, True), ((17.0, -9.0, 12.0), False, True)],
)
def test_a_large_bias_is_named_and_learnt_where_it_can_be_no_turn(bias, mag, learnt):
    run = rest(40.0, gyro_bias=np.radians(bias))
    result, attitude_filter = run_filter(run, mag=mag)
    assert "gyro_bias" in attitude_filter.notices["gyro_offset"]
    assert heading_beyond(result, run) < 0.12
    if learnt:
        np.testing.assert_allclose(np.degrees(result.gyro_bias[-1]), bias, atol=0.1)
        assert tilt_error(result.rotation, run.truth)[-1] < 0.5


def test_a_turntable_that_the_magnetometer_sees_is_no_bias():
    run = imu_run(times(40.0), (0.0, 0.0, 0.3))
    result, attitude_filter = run_filter(run)
    assert not attitude_filter.notices and total_error(result.rotation, run.truth)[-1] < 2.0


@pytest.mark.parametrize("bias", [(0.0, 0.0, 0.0), (0.003, -0.004, 0.002), (0.02, 0.01, -0.03)])
def test_degrees_a_second_are_named_while_parked(bias):
    run = rest(20.0, gyro_bias=bias)
    notices = run_filter(dataclasses.replace(run, gyro=np.degrees(run.gyro)), mag=False)[1].notices
    assert any("0.0174533" in text for text in notices.values()) and "tilt_retaken" not in notices


BROKEN_STAMPS = {
    "whole seconds": np.floor,
    "microseconds for nanoseconds": lambda t: np.floor(t) + 1e-3 * (t % 1.0),
    "seconds that never change": lambda t: np.floor(t[0]) + t % 1.0,
    "seconds that are rounded": lambda t: np.round(t) + t % 1.0,
}


@pytest.mark.parametrize("fault", BROKEN_STAMPS)
def test_broken_stamps_are_named_and_mended(fault):
    run = rocking(20.0)
    result, attitude_filter = run_filter(run, BROKEN_STAMPS[fault](run.t + 1.6e9 + 0.003), mag=False)
    assert tilt_error(result.rotation, run.truth)[300:].max() < 1.0
    assert all("nanosec" in text for text in attitude_filter.notices.values()) and attitude_filter.notices


@pytest.mark.parametrize(("back", "restarts"), [(2.0, 0), (12.0, 0), (300.0, 0), (30.0, 1)])
def test_a_clock_that_is_set_back_keeps_the_heading_and_a_loop_does_not(back, restarts):
    t = times(40.0)
    run = driven_run(t, 0.0, ramp(t, 5.0, 6.0) - ramp(t, 7.0, 8.0))
    result, attitude_filter = run_filter(run, 1.6e9 + t - back * (t >= 30.0), mag=False)
    assert list(attitude_filter.notices) == ["restarts" if restarts else "clock_jumps"]
    assert yaw(result)[-1] == pytest.approx(0.0 if restarts else np.degrees(2.0), abs=1.0)
    assert np.count_nonzero(result.flags & Flag.RESTARTED) == restarts


@pytest.mark.parametrize("length", [2, 3])
def test_spikes_of_a_few_samples_are_covered_and_soon_corrected(length):
    run = rest(20.0)
    for i in range(length):
        run.gyro[300 + i :: 250, 1] = -3.0
    result, _ = run_filter(run, mag=False)
    assert share_beyond(result, run) < 0.12 and tilt_error(result.rotation, run.truth)[290::250].max() < 1.0


@pytest.mark.parametrize("rate", [400.0, 1000.0, 4000.0])
def test_time_in_milliseconds_is_refused(rate):
    t = times(6.0, rate)
    run = imu_run(t, np.outer(during(t, 2.0, 4.0), (0.0, 0.0, 0.7)))
    with pytest.raises(InputError, match="give it in seconds"):
        estimate(1e3 * t, run.gyro, run.accel)


def test_whole_seconds_are_refused_offline_and_a_slow_imu_is_not():
    run = weaving(600.0, 2.0)
    assert share_beyond(estimate(run.t, run.gyro, run.accel), run) < 0.1
    with pytest.raises(InputError, match="whole seconds"):
        estimate(np.floor(times(5.0)), *[np.ones((501, 3))] * 2)


@pytest.mark.parametrize(("scale", "mag"), [(0.98, False), (1.023, False), (0.88, True), (1.06, True), (1.2, True)])
def test_a_gyros_scale_error_is_covered_or_learnt(scale, mag):
    t = times(70.0, 50.0)
    run = driven_run(t, 0.0, -1.3 * (ramp(t, 8.0, 10.0) - ramp(t, 60.0, 62.0)))
    result, _ = run_filter(dataclasses.replace(run, gyro=scale * run.gyro), mag=mag)
    assert heading_beyond(result, run) < 0.1
    assert not mag or total_error(result.rotation, run.truth)[-1] < 3.0


def test_a_gyro_that_warms_up_on_the_move_is_covered():
    run = weaving(500.0, 25.0)
    run.gyro[:, 2] -= np.radians(0.6) * (1.0 - np.exp(-run.t / 250.0))
    assert heading_beyond(run_filter(run, mag=False)[0], run, relative=True) < 0.02


def test_a_gyro_that_is_zeroed_at_rest_hides_its_bias_and_does_not_drift_there():
    run = rover_run(120.0, 0.02)
    still = np.linalg.norm(run.gyro - (0.004, -0.005, 0.003), axis=1) < 0.01
    still = np.convolve(still, np.ones(25), "same") > 24.5
    run.gyro[still] = 0.0
    result, attitude_filter = run_filter(run, mag=False)
    assert heading_beyond(result, run, relative=True) < 0.01 and not attitude_filter.notices
    assert np.ptp(heading_error(result, run)[during(run.t, 61.0, 64.5)]) < 0.05


@pytest.mark.parametrize("offset", [(-0.3, 0.25, -0.15), (0.1, 0.5, 0.3)])
def test_an_accelerometers_offset_is_covered_and_its_parameter_removes_it(offset):
    run, matrix = weaving(60.0), np.diag([1.0, -1.0, 1.0])
    assert share_beyond(run_filter(dataclasses.replace(run, accel=run.accel + offset), mag=False)[0], run) < 0.05
    raw = (run.accel @ matrix + offset) / 2.0
    mended = estimate(run.t, run.gyro, raw, accel_scale=2.0, accel_bias=offset, accel_matrix=matrix)
    np.testing.assert_allclose(mended.wxyz, estimate(run.t, run.gyro, run.accel).wxyz, atol=1e-9)


@pytest.mark.parametrize("iron", [(-4e-6, 6e-6, 2e-6), (3e-6, 1e-6, 0.0), (5e-6, 5e-6, -5e-6)])
def test_mild_hard_iron_is_covered(iron):
    run = weaving()
    assert heading_beyond(run_filter(dataclasses.replace(run, mag=run.mag + iron))[0], run) < 0.15


@pytest.mark.parametrize("extra", [(8e-6, 0.0, 0.0), (-1.5e-5, 5e-6, -6e-6)])
def test_motor_current_never_drags_the_heading_and_is_learnt_in_a_turn(extra):
    t = times(200.0, 50.0)
    run = driven_run(t, 0.0, 0.5 * ramp(t, 120.0, 121.0), 0.02 * ramp(t, 15.0, 16.0) * np.sin(4.0 * t))
    run.mag[:] += np.outer(ramp(t, 15.0, 16.0), extra)
    result, _ = run_filter(run)
    error = np.abs(heading_error(result, run))
    assert error[during(t, 1.0, 120.0)].max() < 3.0 and error[-1] < 3.0
    assert result.flags[-1] & Flag.HEADING_OBSERVED


def test_a_turn_that_the_gyro_never_saw_is_covered_and_then_followed():
    t = times(80.0, 50.0)
    run = driven_run(t, 0.0, -50.0 * during(t, 20.0, 20.04), noise=0.0, gyro_bias=(0.0, 0.0, 0.0))
    result, _ = run_filter(dataclasses.replace(run, gyro=0.0 * run.gyro))
    assert heading_beyond(result, run) < 0.05 and total_error(result.rotation, run.truth)[-1] < 1.0


@pytest.mark.parametrize("seed", range(4))
def test_a_calibrated_gyros_wobbling_plateau_is_clipping(seed):
    t = times(20.0, 200.0)
    run = imu_run(t, ramp(t, 3.0, 5.0)[:, None] * np.sin(np.outer(t, (9.0, 5.3, 3.1))) * (7.5, 3.0, 2.0))
    wobbling = trials.clip_as_calibrated(run.gyro, 6.3, seed)
    hidden = np.abs(wobbling - run.gyro).max(axis=1) > 0.05
    result, attitude_filter = run_filter(dataclasses.replace(run, gyro=wobbling), mag=False)
    flagged = result.flags & Flag.CLIPPED > 0
    assert np.mean(flagged[hidden]) > 0.95 and np.mean(flagged[~hidden]) < 0.05
    assert "clipped" in attitude_filter.notices
    assert np.median(tilt_error(result.rotation, run.truth)) < 1.5


@pytest.mark.parametrize("noise", [0.0, 1.0, 4.0])
@pytest.mark.parametrize(
    ("simulate", "platform"), [(rover_run, "wheeled"), (drone_run, "multirotor"), (aeroplane_run, "fixed_wing")]
)
def test_healthy_simulations_draw_no_warning(simulate, platform, noise):
    assert not run_filter(simulate(130.0, 0.02, noise=noise), platform=platform)[1].notices


def test_healthy_recordings_draw_no_warning(data):
    """But for what is true of them: a disturbed field, a vehicle with no `platform`, and one log's gap."""
    for trial in itertools.chain(trials.broad(data), trials.phones(data), trials.robots(data)):
        attitude_filter = AttitudeFilter()
        attitude_filter.process(
            to_events(trial.t, trial.gyro, trial.accel, np.empty((0, 3)) if trial.mag is None else trial.mag)
        )
        true = {"platform_unset", "gaps"} if trial.vehicle else set()
        true |= set() if "undisturbed" in trial.name else {"mag_disturbed", "fields_adopted"}
        assert set(attitude_filter.notices) <= true, trial.name


def test_a_clipping_accelerometer_is_trusted_less():
    run = drone_run(60.0, 0.005)
    lopsided = 18.0 * np.sin(290.0 * run.t) - 12.0 * np.cos(580.0 * run.t)  # its mean is zero, but not once it is cut
    accel = np.clip(run.accel + np.outer(lopsided * during(run.t, 30.0, 34.0), (1.0, 0.0, 0.0)), -19.6, 19.6)
    result, attitude_filter = run_aided(dataclasses.replace(run, accel=accel), velocity=gnss_readings(run))
    assert attitude_filter.counts["accel_clipped"] > 100 and not attitude_filter.notices
    assert tilt_error(result.rotation, run.truth)[run.t > 20.0].max() < 0.7


def test_a_gyro_axis_that_comes_unstuck_on_the_move_is_used_again():
    t = times(60.0, 50.0)
    run = imu_run(t, ramp(t, 10.0, 11.0)[:, None] * np.sin(np.outer(t, (0.7, 1.1, 0.4))))
    run.gyro[t < 12.0, 1] = np.random.default_rng(0).normal(2.0, 0.002, 600)
    result, attitude_filter = run_filter(run)
    assert "gyro_offset" in attitude_filter.notices
    assert total_error(result.rotation, run.truth)[t > 40.0].max() < 3.0 and result.flags[-1] & Flag.CONVERGED
