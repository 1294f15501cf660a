"""A faulty source is named and set aside, no healthy one is blamed, and the heading is never confidently wrong."""

import numpy as np
import pytest
from support import (
    during,
    observed,
    rest,
    rms,
    rtk,
    run_aided,
    run_events,
    seconds_confidently_wrong,
    tilt_error,
    times,
    total_error,
    turn_rate,
    turned,
    weaving,
    yaw_error,
)

from benchmarks import driving, fleet, robots, trials
from mef_attitude import Flag, estimate
from mef_attitude.imu.estimate import other_readings, to_events
from mef_attitude.intake import kinds
from mef_attitude.model.standing import ABSENT, IN_USE, ON_TRIAL, SET_ASIDE
from mef_attitude.simulation import driven_run, fix_readings, gnss_readings, mower_run, odometry_readings
from mef_attitude.simulation.receivers import METRES_A_DEGREE, to_degrees
from mef_attitude.simulation.vehicles import ramp


def frozen(rows, start):
    """From that row on, the last reading is repeated."""
    read = ~np.isnan(rows.reshape(len(rows), -1)[:, 0])
    later = read & (np.arange(len(rows)) >= start)
    rows[later] = rows[later][0]
    return rows


def drive(run, **aids):
    result, attitude_filter = run_aided(run, platform="wheeled", **aids)
    assert seconds_confidently_wrong(result, run) < 3.0
    return result, attitude_filter


def test_a_source_lives_through_each_standing_and_comes_back():
    run = weaving(100.0)
    fix, healthy = rtk(run)["fix"], rtk(run)["fix"]
    frozen(fix, 30 * 50)[run.t > 50.0] = healthy[run.t > 50.0]
    fix[(run.t < 2.0) | (run.t > 90.0)] = np.nan
    result, attitude_filter = drive(run, fix=fix, fix_stddev=0.014, speed=odometry_readings(run))
    standings = result.standing("GNSS fix")[[50, 300, 1400, 2400, 4400, 5000]]
    assert standings.tolist() == [ABSENT, ON_TRIAL, IN_USE, SET_ASIDE, IN_USE, ABSENT]
    assert not observed(result)[during(run.t, 36.0, 50.0)].any() and observed(result)[during(run.t, 60.0, 90.0)].all()
    assert set(attitude_filter.notices) == {"gnss_frozen", "gnss_silent"}


def test_a_fix_that_freezes_just_before_a_stop_does_not_outvote_the_wheels():
    run = mower_run(70.0, 0.02, yaw=2.0)
    aids = rtk(run) | {"fix": frozen(rtk(run)["fix"], 23 * 50), "speed": odometry_readings(run)}
    result, attitude_filter = drive(run, **aids)
    assert list(attitude_filter.notices) == ["gnss_frozen"] and np.all(result.standing("odometry")[50:] == IN_USE)


def test_fixes_that_are_sent_several_times_over_count_once():
    run = weaving()
    fix = fix_readings(run, 1.0, 0.01, 10.0)
    resent = fix[np.arange(len(fix)) // 50 * 50] + 0.0 * fix_readings(run, 5.0)
    (once, _), (result, attitude_filter) = (drive(run, fix=rows, fix_stddev=0.014) for rows in (fix, resent))
    assert np.abs(yaw_error(result, run) - yaw_error(once, run))[run.t > 30.0].max() < 0.1
    assert not attitude_filter.notices


def test_a_receiver_that_sends_zeros_until_it_has_a_fix_is_absent_until_then():
    run = weaving(40.0)
    fix = rtk(run)["fix"]
    fix[run.t < 4.0] *= 0.0
    result, attitude_filter = drive(run, fix=fix, fix_stddev=0.014)
    assert np.all(result.standing("GNSS fix")[run.t < 4.0] == ABSENT) and attitude_filter.counts["gnss_absent"] == 20
    assert observed(result)[run.t > 13.0].all() and not attitude_filter.notices


@pytest.mark.parametrize("wheels", [False, True])
def test_a_parked_robot_finds_no_north_in_fixes_that_jump_and_wander(wheels):
    run, tilts = driven_run(times(60.0, 50.0), 0.0, 0.0, yaw=2.0), []
    for seed in range(3):
        random = np.random.default_rng(seed)
        steps = random.normal(0.0, 12.0, (len(run.t), 3)) * (random.random((len(run.t), 1)) < 0.02)
        fix = fix_readings(run, 10.0, 3.0, 20.0, seed) + np.cumsum(steps, axis=0) / (*METRES_A_DEGREE, 1.0)
        result, _ = drive(run, fix=fix, speed=run.speed if wheels else None)
        assert not observed(result).any()
        tilts.append(tilt_error(result.rotation, run.truth)[250:].max())
    assert max(tilts) < 1.0


@pytest.mark.parametrize("platform", ["general", "wheeled"])
@pytest.mark.parametrize("stddev", [0.5, 2.0, 5.0])
def test_a_simulators_white_noise_with_no_covariance_moves_no_parked_robot(platform, stddev):
    for seed in range(4):
        run = rest(40.0, 25.0, start=turned(yaw=50.0), seed=seed)
        fix = np.full((len(run.t), 3), np.nan)
        fix[::5] = to_degrees(np.random.default_rng(seed).normal(0.0, stddev, fix[::5].shape))
        result = estimate(run.t, run.gyro, run.accel, run.mag, fix=fix, platform=platform, declination=1e-6)
        assert observed(result)[run.t > 4.0].all() and total_error(result.rotation, run.truth)[run.t > 4.0].max() < 4.0


def test_a_jump_in_the_first_fixes_is_no_velocity():
    run = driven_run(times(20.0, 50.0), 0.0, 0.0, yaw=2.0)
    fix = fix_readings(run, 10.0, 0.3)
    fix[:, 0] += np.clip(run.t, 0.0, 0.5) * 100.0 / METRES_A_DEGREE[0]
    result, _ = drive(run, fix=fix)
    assert np.all(result.standing("GNSS fix") != IN_USE) and np.all(result.flags[run.t > 8.0] & Flag.REST)


@pytest.mark.parametrize(
    ("spoil", "notice"),
    [
        (lambda run, v: turned(yaw=-90.0).apply(v), "gnss_velocity_wrong"),
        (lambda run, v: run.truth.inv().apply(v), "gnss_body_axes"),
        (lambda run, v: 1.944 * v, "gnss_velocity_wrong"),
        (lambda run, v: frozen(v, 1500), "gnss_frozen"),
    ],
    ids=["north-west-up", "the body's axes", "knots", "frozen"],
)
def test_a_wrong_velocity_is_named_and_the_fixes_beside_it_hold_north(spoil, notice):
    run = weaving(speed=2.0)
    aids = {"velocity": spoil(run, gnss_readings(run)), "speed": odometry_readings(run), **rtk(run)}
    result, attitude_filter = drive(run, **aids)
    assert notice in attitude_filter.notices and set(attitude_filter.notices) <= {notice, "gnss_velocity_wrong"}
    assert [result.standing(name)[-1] for name in ("odometry", "GNSS fix", "GNSS velocity")] == [
        IN_USE,
        IN_USE,
        SET_ASIDE,
    ]
    assert observed(result)[run.t > 50.0].all() and rms(yaw_error(result, run)[run.t > 50.0]) < 1.0


@pytest.mark.parametrize("in_body_axes", [False, True])
def test_a_velocity_with_the_bodys_frame_id_is_believed_only_once_it_proves_to_be_the_worlds(in_body_axes):
    t = times(70.0, 50.0)
    run = driven_run(t, 3.0 * ramp(t, 5.0, 8.0), 0.3 * ramp(t, 30.0, 32.0) * np.sin(t / 3.0), yaw=2.0)
    velocity = run.truth.inv().apply(gnss_readings(run)) if in_body_axes else gnss_readings(run)
    events = to_events(t, run.gyro, run.accel, np.empty((0, 3)), other_readings(len(t), velocity=velocity))
    events.code[events.kind == kinds.VELOCITY] |= kinds.BODY_FRAME
    result, attitude_filter = run_events(events, platform="wheeled")
    assert observed(result).any() == observed(result)[-1] != in_body_axes
    assert ("gnss_body_axes" in attitude_filter.notices) == in_body_axes


def test_nmeas_velocity_is_nan_while_standing_and_has_no_vertical():
    t = times(60.0, 50.0)
    run = driven_run(
        t, 12.0 * ramp(t, 15.0, 23.0), 0.1 * ramp(t, 20.0, 22.0), pitch=-0.3 * ramp(t, 25.0, 28.0), yaw=2.0
    )
    velocity = gnss_readings(run) * (1.0, 1.0, 0.0)
    events = to_events(t, run.gyro, run.accel, np.empty((0, 3)), other_readings(len(t), velocity=velocity))
    events.values[(events.kind == kinds.VELOCITY) & (events.stamp < 15.5), :2] = np.nan
    result, attitude_filter = run_events(events, platform="wheeled", gnss_velocity_topic="velocity")
    assert not attitude_filter.notices and attitude_filter.sources["GNSS velocity"].rejected == 0
    assert tilt_error(result.rotation, run.truth)[t > 5.0].max() < 0.4


def test_the_zero_velocity_that_follows_a_lost_fix_is_not_used():
    run = weaving(60.0, 3.0)
    lost, velocity = during(run.t, 30.0, 45.0), gnss_readings(run)
    velocity[lost] *= 0.0
    others = other_readings(len(run.t), velocity=velocity, fix=fix_readings(run, 5.0))
    events = to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), others)
    events.code[(events.kind == kinds.FIX) & during(events.stamp, 30.0, 45.0)] |= kinds.FIRST_ABSENT
    result, attitude_filter = run_events(events, platform="wheeled")
    assert np.all(result.standing("GNSS velocity")[during(run.t, 34.0, 45.0)] == ABSENT)
    assert list(attitude_filter.notices) == ["gnss_silent"]


@pytest.mark.parametrize(
    ("spoil", "notice"),
    [
        (lambda t, speed: -speed, "odom_reversed"),
        (lambda t, speed: 2.0 * speed, "odom_contradicted"),
        (lambda t, speed: speed + 1.0 * during(t, 30.0, 60.0), "odom_contradicted"),
    ],
    ids=["reversed", "twice too fast", "spinning"],
)
def test_wrong_wheels_are_named_and_the_fixes_hold_north(spoil, notice):
    run = weaving()
    result, attitude_filter = drive(run, speed=spoil(run.t, odometry_readings(run)), **rtk(run))
    assert list(attitude_filter.notices) == [notice] and result.standing("odometry")[55 * 50] == SET_ASIDE
    assert observed(result)[run.t > 40.0].all() and np.abs(yaw_error(result, run))[run.t > 40.0].max() < 2.0


def test_a_mirrored_gyro_is_named_and_used_reversed():
    run = weaving()
    run.gyro[:, 2] *= -1.0
    result, attitude_filter = drive(run, speed=odometry_readings(run), turn_rate=turn_rate(run), **rtk(run))
    assert list(attitude_filter.notices) == ["gyro_mirrored"] and observed(result)[run.t > 40.0].all()
    assert np.abs(yaw_error(result, run))[run.t > 40.0].max() < 2.0


def test_wheels_that_are_twice_too_fast_from_a_start_on_the_move_do_not_get_the_receiver_blamed():
    outcome = fleet.judge(robots.faulty_robot(80, "odometry twice too fast"))
    assert outcome.notices == ("odom_contradicted",) and outcome.beyond == 0.0


def test_a_step_of_the_gyros_scale_is_learnt():
    run = weaving(120.0, 3.0)
    run.gyro[run.t > 50.0] *= 1.15
    result, _ = run_aided(run, platform="wheeled", **rtk(run))
    assert np.abs(yaw_error(result, run))[run.t > 70.0].max() < 1.5


@pytest.mark.parametrize("fault", ["velocity north-east-down", "velocity in the body's axes", "gyro mirrored"])
def test_wrong_wiring_is_covered_from_the_first_motion(fault):
    outcomes = [fleet.judge(robots.faulty_robot(seed, fault)) for seed in range(60_200, 60_215)]
    assert sum(outcome.beyond > fleet.TOO_LONG for outcome in outcomes) <= 1


def test_a_mirrored_turn_rate_is_named_and_not_the_gyro():
    run = weaving()
    result, attitude_filter = drive(run, speed=odometry_readings(run), turn_rate=-turn_rate(run), **rtk(run))
    assert list(attitude_filter.notices) == ["odom_mirrored"] and observed(result)[run.t > 30.0].all()


def test_a_stuck_gyro_axis_is_named_and_the_wheels_are_not_blamed():
    run = weaving(40.0)
    run.gyro[:, 1] = np.random.default_rng(0).normal(0.55, 0.002, len(run.t))
    result, attitude_filter = run_aided(run, speed=odometry_readings(run), platform="wheeled")
    assert list(attitude_filter.notices) == ["gyro_offset"]
    assert tilt_error(result.rotation, run.truth)[run.t > 10.0].max() < 5.0


@pytest.mark.parametrize("filled", [False, True])
def test_an_unfilled_turn_rate_does_not_mean_straight(filled):
    """A turn rate that has been seen to work does, and then a steady drive shows the bias."""
    t = times(60.0, 50.0)
    turn = 0.3 * during(t, 0.0, 3.0) + 0.01 * (not filled)
    run = driven_run(t, 0.5, turn, gyro_bias=(0.0, 0.0, 0.01 * filled))
    result, _ = run_aided(run, speed=run.speed, turn_rate=turn * filled, platform="wheeled")
    assert result.gyro_bias[-1, 2] == pytest.approx(0.01 * filled, abs=0.002)
    assert not np.any(result.flags & Flag.REST)


def test_a_brief_creep_does_not_outweigh_a_known_bias():
    t = times(200.0, 25.0)
    fast = ramp(t, 30.0, 38.0) - ramp(t, 120.0, 128.0) + ramp(t, 133.0, 141.0)
    bumps = 0.01 * fast**4 * np.sin(2.0 * t)
    run = driven_run(t, 8.0 * fast + 0.4 * ramp(t, 30.0, 38.0), 0.006 * during(t, 124.0, 137.0), bumps, bumps)
    result, _ = run_aided(run, platform="wheeled")
    assert abs(yaw_error(result, run)[-1]) < 2.0


def test_random_robots_that_were_not_tuned_on():
    healthy = [fleet.judge(robots.random_robot(seed)) for seed in range(60_000, 60_020)]
    assert sum(outcome.beyond > fleet.TOO_LONG or bool(outcome.notices) for outcome in healthy) <= 1
    assert np.mean([outcome.share for outcome in healthy]) > 0.6
    assert np.nanmedian([outcome.sigma / outcome.error for outcome in healthy]) < 2.5


def test_two_speeds_that_nothing_decides_between_blame_neither():
    run = driven_run(times(40.0, 50.0), 2.0, 0.0, 0.01 * np.sin(times(40.0, 50.0)), yaw=2.0)
    _, attitude_filter = drive(run, speed=odometry_readings(run), velocity=1.944 * gnss_readings(run))
    assert list(attitude_filter.notices) == ["speeds_disputed"]


def test_fixes_that_keep_jumping_by_metres_keep_the_heading():
    (fault,) = robots.HOPPING
    for seed in range(60_100, 60_106):
        healthy = fleet.judge(robots.random_robot(seed, (kinds.FIX,)))
        jumping = fleet.judge(robots.faulty_robot(seed, fault))
        assert jumping.beyond < fleet.TOO_LONG and jumping.share > healthy.share - 0.25


def test_a_healthy_drive_soon_runs_one_hypothesis_and_an_imu_alone_never_more():
    run = weaving(200.0)
    assert drive(run, speed=odometry_readings(run), **rtk(run))[1].engine.state.search.count <= 2
    run.gyro[run.t > 100.0, 2] += 0.05
    assert run_aided(run, platform="wheeled")[1].engine.state.search.count == 1


def test_real_wheeled_robots_with_fixes(data):
    errors, shares = [], []
    for trial in trials.rovers(data) + trials.field(data):
        if trial.fix is not None:
            result, _ = driving.drive(trial, **driving.aids(trial))
            seen = observed(result)[trial.kept]
            if trial.name == "dresden_drive":
                assert (
                    np.sum(seen & (np.abs(trial.differences(result.wxyz)[1]) > np.radians(20.0))) * trial.period < 3.0
                )
            else:
                errors.append(trial.observed_heading(result)[0])
                shares.append(seen.mean())
    assert len(errors) == 13 and np.mean(errors) <= 1.2 and np.mean(shares) > 0.91
