"""A yaw that holds with no north: rests, the wheels' turn, and a localiser's poses."""

import numpy as np
import pytest
from support import during, heading_error, observed, rms, run_aided, run_events, times, turn_rate, yaw_error

from benchmarks import days, driving, trials
from mef_attitude import Flag, estimate
from mef_attitude.imu.estimate import other_readings, to_events
from mef_attitude.intake import kinds
from mef_attitude.simulation import driven_run, heading_readings, odometry_readings
from mef_attitude.simulation.vehicles import ramp


def errands(duration=300.0, **options):
    """In each minute it stands for 20 s, and then drives and turns."""
    t = times(duration, 50.0)
    going = ramp(t % 60.0, 20.0, 22.0) - ramp(t % 60.0, 58.0, 60.0)
    return driven_run(t, 0.5 * going, 0.4 * going * np.sin(t / 2.0), yaw=2.0, **options)


def wheels(run):
    turn = turn_rate(run)
    return {"speed": odometry_readings(run), "turn_rate": turn * (np.abs(turn) > 1e-4), "platform": "wheeled"}


def drift(result, run, rows=slice(None)):
    error = heading_error(result, run, rows)
    return error - error[0]


@pytest.mark.parametrize("trouble", ["hums", "has a noisy gyro", "reads gravity high"])
def test_rest_is_seen_on_a_robot_that(trouble):
    run = errands(noise=8.0 if trouble == "has a noisy gyro" else 1.0)
    hum = np.sin(np.outer(run.t, (77.0, 101.0, 55.0))) * (trouble == "hums")
    accel = (run.accel + 0.5 * hum) * (1.05 if trouble == "reads gravity high" else 1.0)
    result = estimate(run.t, run.gyro + 0.008 * hum, accel, platform="wheeled")
    assert np.mean(result.flags[during(run.t % 60.0, 8.0, 19.0)] & Flag.REST) > 0.9
    assert rms(drift(result, run)) < 3.0


def test_a_twitch_does_not_overwrite_a_long_rest():
    t = times(160.0, 50.0)
    going = ramp(t, 36.0, 38.0)
    run = driven_run(t, 0.5 * going, np.radians(0.2) * during(t, 34.5, 35.5) + 0.3 * going * np.sin(t))
    assert abs(drift(run_aided(run, platform="wheeled")[0], run)[-1]) < 1.5


def test_a_bias_that_has_stepped_is_learnt_at_the_next_stops_and_named():
    run = errands(420.0)
    run.gyro[run.t > 160.0, 2] += np.radians(0.8)
    result, attitude_filter = run_aided(run, **wheels(run))
    assert np.ptp(drift(result, run)[run.t > 310.0]) < 3.0 and list(attitude_filter.notices) == ["gyro_bias_changed"]


def test_the_wheels_bridge_a_gap_of_the_imu():
    run = errands(60.0)
    aids = wheels(run)
    others = other_readings(len(run.t), speed=aids["speed"], turn_rate=aids["turn_rate"])
    events = to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), others)
    lost = (events.kind == kinds.IMU) & during(events.stamp, 39.5, 42.0)
    result, _ = run_events(events[np.flatnonzero(~lost)], platform="wheeled")
    assert abs(drift(result, run, ~during(run.t, 39.5, 42.0))[-1]) < 5.0  # of 53° that it turns meanwhile


def test_a_dead_gyro_is_named_and_the_wheels_take_over():
    run = errands(180.0)
    aids = wheels(run)
    run.gyro[run.t > 130.0] = 0.0
    result, attitude_filter = run_aided(run, **aids)
    assert "gyro_dead" in attitude_filter.notices and np.abs(drift(result, run)).max() < 20.0
    assert np.all(np.abs(drift(result, run)) < 3.0 * np.degrees(result.stddev[:, 2]) + 1.0)


def test_skid_steering_makes_the_wheels_turn_count_for_little():
    run = errands()
    aids = wheels(run)
    aids["turn_rate"] *= 1.6 + 0.3 * np.sin(run.t / 7.0)
    result, attitude_filter = run_aided(run, **aids)
    assert np.abs(drift(result, run)).max() < 2.0 and not attitude_filter.notices


def localised(run, turned_by=0.0):
    """Once a second while it moves, and 1.2 s late."""
    heading = heading_readings(run, 1.0, stddev=0.01) + turned_by
    heading[np.abs(run.speed) < 0.1] = np.nan
    others = other_readings(len(run.t), heading=heading, speed=odometry_readings(run))
    events = to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), others)
    events = events[np.argsort(events.stamp + 1.2 * (events.kind == kinds.HEADING), kind="stable")]
    events = events[: np.flatnonzero(events.kind == kinds.IMU)[-1] + 1]
    return run_events(events, platform="wheeled", heading_topic="pose", heading_stddev=0.01)


def test_a_late_localiser_that_is_silent_while_parked_holds_the_heading():
    run = errands()
    result, attitude_filter = localised(run)
    assert observed(result)[run.t > 25.0].mean() > 0.95 and not attitude_filter.notices
    assert np.abs(yaw_error(result, run))[run.t > 25.0].max() < 2.0


def test_a_localisers_errors_last_so_sigma_does_not_average_them_away():
    run = errands()
    result, _ = run_aided(run, heading=heading_readings(run, 10.0, stddev=0.02), heading_stddev=0.02)
    assert result.stddev[:, 2].min() > 0.25 * 0.02


def test_another_floors_map_is_followed_within_a_minute():
    run = errands()
    result, attitude_filter = localised(run, 1.2 * (run.t > 150.0))
    assert np.abs(yaw_error(result, run)[run.t > 210.0] - np.degrees(1.2)).max() < 2.0
    assert "heading_overruled" in attitude_filter.notices


def test_a_docks_yaw_counts_at_every_docking():
    run = errands()
    run.gyro[:, 2] *= 1.0 + 0.01 * np.sign(turn_rate(run))
    heading = np.where(np.arange(len(run.t)) % 3000 == 250, run.truth.as_euler("xyz")[:, 2], np.nan)
    with_dock, without = (run_aided(run, heading=h, heading_stddev=0.005)[0] for h in (heading, None))
    assert np.abs(yaw_error(with_dock, run)[500::3000]).max() < 0.3 * abs(drift(without, run)[-1])


@pytest.mark.parametrize("seed", range(60_000, 60_004))
def test_an_hour_of_errands_with_a_warming_gyro(seed):
    robot = days.indoor_robot(seed)
    result, _ = robot.drive()
    error = np.unwrap(days.errors_of(result, robot.run.truth)[1])
    assert np.degrees(rms(error)) < 10.0 and np.mean(np.abs(error) > 3.0 * result.stddev[:, 2]) < 0.02


@pytest.mark.parametrize("odometry", [False, True])
def test_real_warthogs(data, odometry):
    warthogs = [trial for trial in trials.field(data) if trial.name.startswith("warthog")]
    results = [driving.drive(trial, **driving.aids(trial, odometry, gnss=False))[0] for trial in warthogs]
    assert max(trial.drift(result.wxyz) for trial, result in zip(warthogs, results, strict=True)) <= 3.0
