"""True heading from GNSS velocity or fixes, from any error."""

from functools import partial

import numpy as np
import pytest
from support import during, observed, rms, rtk, run_aided, tilt_error, times, total_error, turned

from benchmarks import trials
from mef_attitude import AttitudeFilter, Estimate, InputError, estimate
from mef_attitude.intake import fixes
from mef_attitude.simulation import (
    aeroplane_run,
    driven_run,
    drone_run,
    fix_readings,
    gnss_readings,
    heading_readings,
    rover_run,
)
from mef_attitude.simulation.vehicles import ramp

car_run = partial(rover_run, top_speed=12.0)


def assert_true_sigma(result, run):
    error = np.abs((run.truth * result.rotation.inv()).as_rotvec()[:, 2])
    assert np.mean(error > 3.0 * result.stddev[:, 2]) < 0.05


@pytest.mark.parametrize(
    ("simulate", "platform", "sets_off"),
    [
        (rover_run, "wheeled", 5.0),
        (car_run, "general", 5.0),
        (drone_run, "multirotor", 11.0),
        (aeroplane_run, "fixed_wing", 8.0),
    ],
)
@pytest.mark.parametrize(("yaw", "rate"), [(3.14, 5.0), (-1.5, 1.0), (0.7, 20.0)])
def test_north_is_found_from_any_error_soon_after_setting_off(simulate, platform, sets_off, yaw, rate):
    run = simulate(70.0, 0.025, yaw=yaw)
    result, attitude_filter = run_aided(run, velocity=gnss_readings(run, rate), platform=platform)
    assert not observed(result)[run.t < sets_off].any() and result.stddev[run.t < sets_off, 2][40:].min() > 1.0
    assert observed(result)[run.t > sets_off + 10.0].all()
    assert rms(total_error(result.rotation, run.truth)[run.t > 30.0]) < 2.0
    assert_true_sigma(result, run)
    assert not attitude_filter.notices


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_the_heading_is_true_whatever_the_declination(frame):
    run = car_run(40.0, 0.02, yaw=2.0)
    options = {"platform": "wheeled", "declination": 0.4, "world_frame": frame}
    result = estimate(run.t, run.gyro, run.accel, velocity=gnss_readings(run), **options)
    to_frame = turned() if frame == "enu" else turned(180.0, 0.0, 90.0)
    assert total_error(result.rotation[-1], to_frame * run.truth[-1]) < 1.0


@pytest.mark.parametrize("speed", [-1.0, -3.0])
def test_setting_off_backwards_does_not_turn_the_heading_round(speed):
    t = times(50.0, 50.0)
    run = driven_run(t, speed * ramp(t, 5.0, 7.0), 0.0, yaw=1.0)
    result, _ = run_aided(run, velocity=gnss_readings(run), platform="wheeled")
    assert observed(result)[-1] and total_error(result.rotation, run.truth)[observed(result)].max() < 15.0


def test_a_wrong_guess_of_forwards_is_overruled():
    t = times(90.0, 50.0)
    run = driven_run(t, -2.0 + ramp(t, 30.0, 31.0) * 1.5 * np.sin(0.8 * (t - 30.0)), 0.0, yaw=1.0)
    result, attitude_filter = run_aided(run, velocity=gnss_readings(run), platform="wheeled")
    assert total_error(result.rotation, run.truth)[t > 60.0].max() < 5.0
    assert "heading_overruled" in attitude_filter.notices


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("start", [5.0, -5.0])
def test_fixes_alone_give_a_slow_rover_its_heading_within_30_m(seed, start):
    t = times(max(start, 0.0) + 31.0, 50.0)
    run = driven_run(t, ramp(t, start, start + 2.0), 0.0, yaw=seed - 3.0, seed=seed)
    attitude_filter, rows = AttitudeFilter(platform="wheeled"), []
    for now, gyro, accel, fix in zip(t, run.gyro, run.accel, fix_readings(run, seed=seed), strict=True):
        if not np.isnan(fix[0]):
            attitude_filter.add_fix(now, *fix, stddev=1.5)
        rows.append(attitude_filter.update(now, gyro, accel).rows)
    result = Estimate(np.array(rows))
    assert observed(result)[-1] and total_error(result.rotation[-1], run.truth[-1]) < 10.0
    assert not attitude_filter.notices


@pytest.mark.parametrize(("latitude", "north", "east"), [(0.0, 110574.0, 111320.0), (60.0, 111412.0, 55800.0)])
def test_a_degree_has_its_tabled_length_across_the_date_line(latitude, north, east):
    way = fixes.displacement((latitude, 179.99995, 0.0), (latitude + 1e-4, -179.99995, 0.0))
    np.testing.assert_allclose(way, (1e-4 * east, 1e-4 * north, 0.0), rtol=2e-5)


@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_the_receivers_delay_is_learnt(delay):
    run = drone_run(90.0, 0.02)
    _, attitude_filter = run_aided(run, velocity=gnss_readings(run, delay=delay))
    assert attitude_filter.sources["GNSS velocity"].delay == pytest.approx(delay, abs=0.03)


def test_outliers_an_outage_and_standing_still_leave_the_heading():
    t = times(300.0, 50.0)
    speed = 8.0 * (ramp(t, 5.0, 10.0) - ramp(t, 150.0, 155.0))
    run = driven_run(t, speed, 0.03 * speed * np.sin(0.3 * t), yaw=2.5)
    velocity, random = gnss_readings(run), np.random.default_rng(0)
    velocity += (random.random((len(t), 1)) < 0.03) * random.normal(0.0, 20.0, (len(t), 3))
    velocity[during(t, 60.0, 90.0)] = np.nan
    result, attitude_filter = run_aided(run, velocity=velocity, platform="wheeled")
    assert total_error(result.rotation, run.truth)[t > 20.0].max() < 3.0
    assert not observed(result)[during(t, 65.0, 90.0)].any() and observed(result)[t > 95.0].all()
    assert list(attitude_filter.notices) == ["gnss_silent"] and attitude_filter.counts["gnss_rejected"] > 20


@pytest.mark.parametrize(("simulate", "platform"), [(rover_run, "wheeled"), (drone_run, "multirotor")])
def test_north_east_down_is_named_and_converted(simulate, platform):
    run = simulate(70.0, 0.02, yaw=2.0)
    result, attitude_filter = run_aided(run, velocity=gnss_readings(run)[:, [1, 0, 2]] * (1, 1, -1), platform=platform)
    assert "north-east-down" in attitude_filter.notices["gnss_mirrored"]
    assert observed(result)[run.t > 45.0].all() and total_error(result.rotation, run.truth)[run.t > 45.0].max() < 3.0
    assert tilt_error(result.rotation, run.truth)[-1] < 2.0


@pytest.mark.parametrize("lie", [0.0, 12.0, 70.0, 180.0])
def test_a_lying_magnetometer_is_overruled(lie):
    run = car_run(70.0, 0.02, yaw=1.0)
    mag = run.truth.inv().apply(turned(yaw=lie).apply(run.truth.apply(run.mag)))
    result, attitude_filter = run_aided(run, mag=mag, velocity=gnss_readings(run), platform="wheeled")
    assert total_error(result.rotation, run.truth)[run.t > 20.0].max() < 2.0
    assert list(attitude_filter.notices) == ["mag_overruled"] * (lie > 30.0)


@pytest.mark.parametrize(("simulate", "platform"), [(rover_run, "wheeled"), (drone_run, "multirotor")])
def test_the_smoother_knows_north_from_the_first_sample(simulate, platform):
    run = simulate(60.0, 0.02, yaw=3.0)
    result = estimate(run.t, run.gyro, run.accel, velocity=gnss_readings(run), platform=platform, smooth=True)
    assert total_error(result.rotation, run.truth).max() < 2.0


def test_plain_python_gives_the_compiled_answers():
    run = rover_run(20.0, 0.02, yaw=3.0)
    aids = {"speed": run.speed, "velocity": gnss_readings(run), "platform": "wheeled"}
    plain, compiled = (estimate(run.t, run.gyro, run.accel, run.mag, compiled=c, **aids) for c in (False, True))
    np.testing.assert_allclose(plain.wxyz, compiled.wxyz, atol=1e-7)


@pytest.mark.parametrize(("factor", "low", "high"), [(1.0, 0.7, 1.4), (3.0, 4.0, 12.0)])
def test_energy_is_the_noise_over_that_which_is_stated(factor, low, high):
    run, attitude_filter, energies = drone_run(60.0, 0.02), AttitudeFilter(), []
    for t, gyro, accel, velocity in zip(
        run.t, run.gyro, run.accel, gnss_readings(run, 10.0, stddev=0.2 * factor), strict=True
    ):
        attitude_filter.add_velocity(t, velocity, stddev=0.2)
        attitude_filter.update(t, gyro, accel)
        if t > 40.0:
            energies.append(attitude_filter.energies["GNSS"])
    assert low < np.mean(energies) < high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": np.zeros((5, 3))}, r"velocity must have the shape \(101, 3\)"),
        ({"speed": np.zeros((101, 3))}, r"speed must have the shape \(101,\)"),
        ({"gnss_fix_topic": "fix", "use_accel": False}, "needs the accelerometer"),
    ],
)
def test_bad_arguments_are_named(options, message):
    run = rover_run(1.0)
    with pytest.raises(InputError, match=message):
        estimate(run.t, run.gyro, run.accel, **options)


def test_real_vehicles(data):
    tilts, headings = [], []
    for trial in (trial for trial in trials.robots(data) if trial.velocity is not None):
        result = estimate(trial.t, trial.gyro, trial.accel, velocity=trial.velocity, **trial.vehicle)
        heading, beyond = trial.observed_heading(result)
        assert beyond <= 0.1
        tilts.append(trial.errors(result.wxyz)[2])
        headings.append(heading)
    assert np.mean(tilts) <= 0.9 and np.median(headings) <= 1.5


@pytest.mark.parametrize("source", ["fix", "heading"])
def test_fixes_and_a_heading_are_from_true_north_whatever_the_declination(source):
    run = car_run(40.0, 0.02, yaw=2.0)
    aid = rtk(run) if source == "fix" else {"heading": heading_readings(run)}
    result = estimate(run.t, run.gyro, run.accel, platform="wheeled", declination=0.4, **aid)
    assert total_error(result.rotation[-1], run.truth[-1]) < 1.0
