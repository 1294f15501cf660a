"""Odometry: its scale, slip, stalls, and what standing wheels show."""

import numpy as np
import pytest
from support import during, heading_error, rms, run_aided, tilt_error, times, to_events, turn_rate, weaving

from benchmarks import trials
from mef_attitude import AttitudeFilter, Estimate, Flag, estimate
from mef_attitude.imu.estimate import other_readings
from mef_attitude.imu.estimate import to_events as arrays_to_events
from mef_attitude.imu.passes import Passes
from mef_attitude.intake import kinds
from mef_attitude.model.states import SPEED_SCALE
from mef_attitude.simulation import driven_run, odometry_readings, rover_run
from mef_attitude.simulation.vehicles import ramp


def with_twist(run, twist, stddev=0.0):
    """The filter, and its rows, given (N, 3) of speed forwards, speed left and turn rate."""
    attitude_filter, samples, rows = AttitudeFilter(platform="wheeled"), to_events(run, mag=False), []
    for i, (forward, left, turn) in enumerate(twist):
        attitude_filter.feed(kinds.ODOMETRY, run.t[i], np.nan, (forward, left, 0.0, stddev, turn, 0.0))
        rows.append(attitude_filter.process(samples[i : i + 1]).rows[0])
    return Estimate(np.array(rows)), attitude_filter


@pytest.mark.parametrize("scale", [0.95, 1.06])
def test_the_scale_is_learnt_through_reversing_and_stops(scale):
    run = rover_run(120.0, 0.02, top_speed=10.0, imu_position=(0.8, 0.3, 0.4))
    result, attitude_filter = run_aided(run, speed=odometry_readings(run, scale=scale), platform="wheeled")
    learnt = attitude_filter.engine.state.hypotheses[0].model.joint.estimate[SPEED_SCALE]
    assert 1.0 + learnt == pytest.approx(1.0 / scale, abs=0.01)
    assert rms(tilt_error(result.rotation, run.truth)) < 0.3
    assert not attitude_filter.notices


def test_its_energy_rises_while_the_wheels_slip():
    run = rover_run(30.0, 0.02, top_speed=5.0)
    speed = odometry_readings(run) + 0.5 * during(run.t, 28.0, 31.0) * np.sin(8.0 * run.t)
    healthy, slipping = (run_aided(run, speed=rows, platform="wheeled")[1] for rows in (odometry_readings(run), speed))
    assert healthy.energies["odometry"] < 1.4 and slipping.energies["odometry"] > 3.0


@pytest.mark.parametrize("smooth", [False, True])
def test_it_steadies_a_car_that_starts_on_the_move(smooth):
    run = rover_run(80.0, 0.02, top_speed=12.0)
    arrays = [array[900:] for array in (run.t, run.gyro, run.accel)]
    result = estimate(*arrays, speed=odometry_readings(run)[900:], platform="wheeled", smooth=smooth)
    assert rms(tilt_error(result.rotation, run.truth[900:])[0 if smooth else 250 :]) < 0.5


@pytest.mark.parametrize(
    ("end", "spoil", "notices"),
    [
        (23.0, lambda speed: 2.0 * speed, []),
        (22.0, lambda speed: 0.0 * speed, []),
        (50.0, lambda speed: np.nan * speed, ["odom_silent"]),
        (60.0, lambda speed: 0.0 * speed + speed[0], ["odom_contradicted"]),
    ],
    ids=["spinning", "locked", "silent", "stalled"],
)
def test_bad_odometry_does_not_tilt_the_estimate(end, spoil, notices):
    run = rover_run(90.0, 0.02, top_speed=5.0)
    speed, spoilt = odometry_readings(run), during(run.t, 20.0, end)
    speed[spoilt] = spoil(speed[spoilt])
    result, attitude_filter = run_aided(run, speed=speed, platform="wheeled")
    assert tilt_error(result.rotation, run.truth)[250:].max() < 2.0
    assert list(attitude_filter.notices) == notices


def test_rolling_wheels_keep_a_slow_arc_from_being_taken_for_bias():
    run = driven_run(times(60.0, 50.0), 0.5, 0.02, gyro_bias=(0.0, 0.0, 0.0))
    result, _ = run_aided(run, speed=run.speed, platform="wheeled")
    assert not np.any(result.flags & Flag.REST) and abs(heading_error(result, run)[-1]) < 1.0


def test_standing_wheels_do_not_outweigh_a_known_bias_but_sigma_covers_them():
    t = times(60.0, 50.0)
    creeping = driven_run(t, 0.0, 0.02 * during(t, 30.0, 60.0))
    result, _ = with_twist(creeping, np.zeros((len(t), 3)))
    assert abs(heading_error(result, creeping)[-1]) < 0.5
    assert 3.0 * result.stddev[-1, 2] > 0.02 * 30.0  # as it must, had the bias jumped instead


def test_standing_wheels_tell_a_new_bias_in_the_end():
    t = times(200.0, 20.0)
    run = driven_run(t, 0.0, 0.0)
    run.gyro[t >= 30.0, 2] += 0.02
    result, _ = with_twist(run, np.zeros((len(t), 3)))
    assert np.ptp(heading_error(result, run)[t > 170.0]) < 0.3


@pytest.mark.parametrize("stddev", [0.0, 1e-9, 0.05])
def test_a_robot_that_drives_sideways_with_any_stated_noise(stddev):
    t = times(60.0, 50.0)
    sideways = 1.5 * ramp(t, 5.0, 7.0) * np.sin(0.6 * t)
    run = driven_run(t, 0.0, 0.0, skid=sideways)
    result, attitude_filter = with_twist(run, np.column_stack([0.0 * t, sideways, 0.0 * t]), stddev)
    assert tilt_error(result.rotation, run.truth)[250:].max() < 0.5
    assert not attitude_filter.notices


def test_real_cars(data):
    cars = [trial for trial in trials.robots(data) if trial.name.startswith("kitti")]
    results = [estimate(car.t, car.gyro, car.accel, speed=car.speed, **car.vehicle) for car in cars]
    assert np.mean([car.errors(result.wxyz)[2] for car, result in zip(cars, results, strict=True)]) <= 0.7


def test_backwards_in_time_the_wheels_still_agree_with_the_imu():
    run = weaving(40.0, 2.0)
    others = other_readings(len(run.t), speed=odometry_readings(run), turn_rate=turn_rate(run))
    passes = Passes(arrays_to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), others), run.t)
    attitude_filter = AttitudeFilter(platform="wheeled")
    for _, events in passes.forwards():
        attitude_filter.process(events)
    attitude_filter.engine.turn_round()
    odometry = attitude_filter.engine.state.odom
    assert odometry.velocity[0] == pytest.approx(-run.speed[-1], abs=0.1)
    assert odometry.turn_rate == pytest.approx(-turn_rate(run)[-1], abs=0.03) and abs(odometry.turn_rate) > 0.06
    for _, events in passes.backwards():
        attitude_filter.process(events)
    assert not attitude_filter.notices and attitude_filter.sources["odometry"].rejected == 0
