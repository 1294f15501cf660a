"""Vehicles, with the defaults and with `platform`: no false calibration, no jump in yaw, and a true σ."""

from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import heading_error, rms, run_filter, share_beyond, tilt_error, times, turned, xfail_unless

from benchmarks import trials
from mef_attitude import Flag, estimate
from mef_attitude.simulation import aeroplane_run, driven_run, drone_run, rover_run, vehicle_run
from mef_attitude.simulation.vehicles import ramp

car_run = partial(rover_run, top_speed=12.0)
VEHICLES = [(rover_run, "wheeled"), (car_run, "wheeled"), (drone_run, "multirotor"), (aeroplane_run, "fixed_wing")]
NO_BIAS = {"gyro_bias": (0.0, 0.0, 0.0)}


@pytest.mark.parametrize(("simulate", "platform"), VEHICLES)
@pytest.mark.parametrize("seed", range(2))
def test_each_vehicle_keeps_its_tilt_in_any_mounting(simulate, platform, seed):
    place = {"mounting": Rotation.random(random_state=seed).as_euler("xyz"), "imu_position": (0.4, -0.1, 0.2)}
    run = simulate(130.0, 0.02, seed=seed, **place)
    result, attitude_filter = run_filter(run, mag=False, platform=platform, **place)
    assert rms(tilt_error(result.rotation, run.truth)) < 1.0
    assert share_beyond(result, run) == 0.0
    assert np.ptp(heading_error(result, run)[250:]) < 4.0
    assert not attitude_filter.notices


@pytest.mark.parametrize(("simulate", "platform"), VEHICLES)
@pytest.mark.parametrize("told", [False, True])
def test_started_on_the_move_yaw_is_as_good_as_the_gyro(simulate, platform, told):
    run = simulate(140.0, 0.02, **NO_BIAS)
    result = estimate(run.t[1000:], run.gyro[1000:], run.accel[1000:], platform=platform if told else "general")
    error = heading_error(result, run, slice(1000, None))[250:]
    assert np.ptp(error) < 6.0
    assert np.abs(np.diff(error)).max() < 0.5
    assert np.degrees(np.abs(result.gyro_bias[-1])).max() < 0.2
    assert share_beyond(result, run, slice(1000, None)) < 0.1


@pytest.mark.parametrize(("simulate", "platform"), VEHICLES)
def test_smoothing_improves_on_the_causal_tilt(simulate, platform):
    run = simulate(100.0, 0.02)
    arrays = [array[900:] for array in (run.t, run.gyro, run.accel)]
    causal, smooth = (
        rms(tilt_error(estimate(*arrays, smooth=both, platform=platform).rotation, run.truth[900:]))
        for both in (False, True)
    )
    assert smooth < 0.7 * causal


def test_a_boat_in_a_swell_keeps_its_heading():
    t = times(300.0, 50.0)
    body = Rotation.from_euler("xy", np.column_stack([0.25 * np.sin(1.4 * t), 0.06 * np.sin(1.1 * t)]))
    run = vehicle_run(t, body, 0.5 * np.column_stack([0.0 * t, np.sin(1.1 * t), np.cos(1.1 * t)]), **NO_BIAS)
    result, attitude_filter = run_filter(run, mag=False)
    assert np.ptp(heading_error(result, run)[500:]) < 5.0
    assert share_beyond(result, run) < 0.05
    assert not attitude_filter.notices


def test_a_sensor_on_a_swinging_arm_stays_within_a_degree():
    t = times(90.0)
    body = Rotation.from_euler("y", (ramp(t, 5.0, 7.0) * np.sin(1.2 * t))[:, None])
    run = vehicle_run(t, body, np.zeros((len(t), 3)), imu_position=(0.0, 0.0, 0.4))
    assert tilt_error(run_filter(run, mag=False)[0].rotation, run.truth)[500:].max() < 1.0


def test_a_skid_does_not_tilt_a_wheeled_robot():
    t = times(60.0, 50.0)
    sliding = ramp(t, 30.0, 30.5) - ramp(t, 33.0, 34.0)
    run = driven_run(t, 5.0 * ramp(t, 5.0, 10.0), 0.5 * sliding, skid=-2.0 * sliding)
    result, attitude_filter = run_filter(run, mag=False, platform="wheeled")
    assert tilt_error(result.rotation, run.truth)[250:].max() < 1.5
    assert not attitude_filter.notices


@pytest.mark.parametrize("platform", ["wheeled", "multirotor", "fixed_wing"])
def test_a_vehicle_may_be_lifted_and_carried(platform):
    t = times(50.0, 50.0)
    held = ramp(t, 10.0, 12.0) - ramp(t, 20.0, 22.0)
    body = Rotation.from_euler("xyz", np.outer(held, (0.7, -0.4, 1.0)) * np.sin(np.outer(t, (0.9, 1.3, 0.3))))
    velocity = np.outer(held, (0.3, 1.0, 0.0)) + np.outer(np.gradient(held, t), (0.0, 0.0, 1.0))
    run = vehicle_run(t, body, velocity)
    result, attitude_filter = run_filter(run, mag=False, platform=platform)
    assert tilt_error(result.rotation, run.truth)[250:].max() < 2.0
    assert not attitude_filter.notices


@pytest.mark.parametrize(
    ("simulate", "platform", "mounting", "notice", "cure"),
    [
        (car_run, "general", (0.0, 0.0, 0.0), "platform_unset", "platform"),
        (drone_run, "general", (0.0, 0.0, 0.0), "platform_unset", "platform"),
        (drone_run, "wheeled", (0.0, 0.0, 0.0), "platform_misfit", "platform"),
        (car_run, "multirotor", (0.0, 0.0, 0.0), "platform_misfit", "platform"),
        (rover_run, "wheeled", (0.0, 0.0, 1.57), "platform_misfit", "mounting"),
        (rover_run, "wheeled", (3.14, 0.0, 0.0), "mounting_misfit", "mounting"),
        (drone_run, "multirotor", (0.0, 1.57, 0.0), "mounting_misfit", "mounting"),
        (aeroplane_run, "fixed_wing", (0.0, 0.0, 0.6), "mounting_misfit", "mounting"),
    ],
)
def test_a_wrong_platform_or_mounting_is_named_and_covered(simulate, platform, mounting, notice, cure):
    run = simulate(150.0, 0.02, mounting=mounting)
    result, attitude_filter = run_filter(run, mag=False, platform=platform)
    assert list(attitude_filter.notices) == [notice]
    assert cure in attitude_filter.notices[notice]
    assert share_beyond(result, run) < 0.1


@pytest.mark.parametrize("mag", [False, True])
def test_one_long_curve_teaches_nothing_false_and_draws_no_warning(mag):
    t = times(300.0, 50.0)
    speed = 25.0 * ramp(t, 10.0, 25.0)
    run = driven_run(t, speed, speed / 300.0 * (ramp(t, 50.0, 53.0) - ramp(t, 150.0, 153.0)))
    result, attitude_filter = run_filter(run, mag=mag)
    assert np.ptp(heading_error(result, run)[250:]) < 6.0
    assert share_beyond(result, run) < 0.05
    assert not attitude_filter.notices


@pytest.mark.parametrize(("rate", "duration"), [(0.35, 100.0), (3.0, 700.0), (-10.0, 700.0)])
def test_a_slow_or_long_turn_is_not_bias(rate, duration):
    t = times(duration + 30.0, 25.0)
    run = driven_run(t, 0.0, np.radians(rate) * (ramp(t, 20.0, 21.0) - ramp(t, duration + 20.0, duration + 21.0)))
    result, _ = run_filter(run, mag=False)
    assert np.ptp(heading_error(result, run)[250:]) < 0.03 * duration


@pytest.mark.parametrize("rate", [5.0, -9.0])
def test_a_turn_from_the_first_sample_may_be_lost_but_sigma_says_so(rate):
    t = times(100.0, 50.0)
    run = driven_run(t, 0.0, np.radians(rate) * (1.0 - ramp(t, 50.0, 51.0)))
    result, _ = run_filter(run, mag=False)
    assert np.mean(np.abs(heading_error(result, run)) > 3.0 * np.degrees(result.stddev[:, 2])) < 0.05


def test_a_late_first_rest_does_not_swing_yaw_round():
    t = times(80.0, 50.0)
    going = 1.0 - ramp(t, 60.0, 62.0)
    run = driven_run(t, going, 0.3 * going * np.sin(t), gyro_bias=(0.0, 0.0, 0.02))
    result, _ = run_filter(run, mag=False)
    assert result.gyro_bias[-1, 2] == pytest.approx(0.02, abs=5e-4)
    assert np.abs(np.diff(heading_error(result, run))).max() < 0.3


@pytest.mark.parametrize("rate", [1.8, 2.2, 4.4])
@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_a_steady_spin_is_not_clipping_even_in_whole_counts(rate, noise):
    t, count = times(40.0), np.radians(1.0 / 16.0)
    run = driven_run(t, 0.0, rate * (ramp(t, 5.0, 6.0) - ramp(t, 35.0, 36.0)), noise=noise, **NO_BIAS)
    run.gyro[:] = np.round(run.gyro / count) * count
    result, attitude_filter = run_filter(run, mag=False)
    assert not np.any(result.flags & Flag.CLIPPED) and not attitude_filter.notices
    assert abs(heading_error(result, run)[-1]) < 2.0


def test_mounting_alone_changes_no_output():
    run = rover_run(20.0, mounting=(0.0, 1.0, 0.0))
    plain, mounted = (estimate(run.t, run.gyro, run.accel, mounting=(0.0, pitch, 0.0)) for pitch in (0.0, 1.0))
    np.testing.assert_array_equal(plain.rows, mounted.rows)
    assert tilt_error(plain.rotation[0], turned(pitch=np.degrees(1.0))) < 1.0


# VQF 2.1.2's heading drift and tilt error as `make benchmark` measures them, and the limit with `platform`.
ROBOTS = {
    "ardupilot_log171": (8.4, 5.2, 3.3),
    "comma2k19_example": (117.9, 3.9, 3.9),
    "euroc_MH04": (118.2, 5.2, 1.2),
    "euroc_V102": (85.4, 5.4, 1.2),
    "euroc_V203": (137.2, 6.0, 1.2),
    "inertialnav_apm": (82.1, 21.5, 2.5),
    "kitti_09_30_0027": (4.2, 6.2, None),
    "kitti_09_30_0034": (50.8, 6.1, None),
    "kitti_10_03_0042": (7.5, 8.3, None),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_real_vehicles(data, name):
    (trial,) = (trial for trial in trials.robots(data) if trial.name == name)
    drift, tilt, limit = ROBOTS[name]
    for parameters, most in (({}, tilt), (trial.vehicle, limit or tilt)):
        result = estimate(trial.t, trial.gyro, trial.accel, **parameters)
        error, (beyond, sigma) = trial.errors(result.wxyz)[2], trial.tilt_coverage(result)
        assert error <= most
        assert beyond <= 0.1 and trial.drift(result.wxyz) <= drift + 3.0
        if name == "kitti_09_30_0034" and parameters:
            xfail_unless(sigma / error, 2.5, 2.9, "σ allows for more pitch than the unknown speed hides here")
        assert sigma < 2.5 * error


def test_real_cars_as_wheeled(data):
    cars = [trial for trial in trials.robots(data) if trial.name.startswith("kitti")]
    assert np.mean([car.errors(estimate(car.t, car.gyro, car.accel, **car.vehicle).wxyz)[2] for car in cars]) <= 1.5
