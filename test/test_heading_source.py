"""A heading from two antennas, a compass, SLAM or a dock."""

import numpy as np
import pytest
from support import (
    observed,
    rms,
    rtk,
    run_aided,
    seconds_confidently_wrong,
    tilt_error,
    times,
    turned,
    weaving,
    yaw_error,
)

from mef_attitude import InputError, estimate
from mef_attitude.model.standing import IN_USE, SET_ASIDE
from mef_attitude.simulation import driven_run, heading_readings, mower_run


@pytest.mark.parametrize("stddev", [0.0, 0.005])
def test_a_late_heading_holds_through_half_turns_and_its_delay_is_learnt(stddev):
    run = mower_run(120.0, 0.02, yaw=3.0)
    options = {"heading": heading_readings(run, delay=0.15), "heading_stddev": stddev, "platform": "wheeled"}
    result, attitude_filter = run_aided(run, **options)
    assert observed(result)[run.t > 0.5].all() and rms(yaw_error(result, run)[run.t > 0.5]) < 0.4
    assert attitude_filter.sources["heading"].delay == pytest.approx(0.15, abs=0.015)
    assert seconds_confidently_wrong(result, run) < 1.0 and not attitude_filter.notices


def test_a_vectors_delay_is_learnt_too():
    run, north = mower_run(90.0, 0.02), np.array([0.0, 1.0, 0.0])
    rows = np.roll(run.truth.inv().apply(north), 10, axis=0) + np.random.default_rng(0).normal(
        0, 0.005, (len(run.t), 3)
    )
    rows[(np.arange(len(rows)) % 10 > 0) | (run.t < 1.0)] = np.nan
    _, attitude_filter = run_aided(run, measured={"a": rows}, vectors=["a"], a={"reference": north, "stddev": 0.005})
    assert attitude_filter.sources["a"].delay == pytest.approx(0.2, abs=0.02)


def test_a_heading_that_errs_with_the_turn_leaves_the_tilt_alone():
    run = driven_run(times(60.0, 50.0), 0.0, 0.3, 0.2, 0.35)
    wrong = heading_readings(run) + 0.02 * np.sin(0.6 * run.t)
    alone, aided = run_aided(run)[0], run_aided(run, heading=wrong, heading_stddev=0.005)[0]
    assert rms(tilt_error(aided.rotation, run.truth)) < rms(tilt_error(alone.rotation, run.truth)) + 0.05


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_the_offset_and_the_mounting_are_applied_in_any_world_frame(frame):
    run = driven_run(times(5.0, 50.0), 0.0, 0.0, yaw=1.0, mounting=(np.pi, 0.0, 0.5))
    options = {"heading_offset": 0.3, "mounting": (np.pi, 0.0, 0.5), "world_frame": frame}
    result = estimate(run.t, run.gyro, run.accel, heading=0.7 + 0.0 * heading_readings(run), **options)
    to_frame = turned() if frame == "enu" else turned(180.0, 0.0, 90.0)
    assert np.degrees((result.rotation[-1] * (to_frame * run.truth[-1]).inv()).magnitude()) < 0.5


def test_one_message_from_a_dock_starts_the_heading():
    run = mower_run(40.0, 0.02, yaw=-2.5)
    heading = np.where(np.arange(len(run.t)) == 150, -2.5, np.nan)
    result, attitude_filter = run_aided(run, heading=heading, heading_stddev=0.02, platform="wheeled")
    assert observed(result)[160] and not observed(result)[-1] and not attitude_filter.notices
    assert np.abs(yaw_error(result, run))[160:].max() < 2.0 and 0.02 <= result.stddev[-1, 2] < 0.1


@pytest.mark.parametrize(
    ("spoil", "notice"),
    [
        (lambda yaw: 0.5 * np.pi - yaw, "heading_mirrored"),
        (lambda yaw: yaw + 0.5 * np.pi, "heading_wrong"),
        (lambda yaw: np.where(np.arange(len(yaw)) > 1500, yaw[1500] + 0.0 * yaw, yaw), "heading_frozen"),
    ],
    ids=["clockwise", "90° out", "frozen"],
)
def test_a_wrong_heading_is_named_and_the_track_holds_north(spoil, notice):
    run = weaving()
    result, attitude_filter = run_aided(run, heading=spoil(heading_readings(run)), **rtk(run), platform="wheeled")
    assert notice in attitude_filter.notices and not any(name.startswith("gnss") for name in attitude_filter.notices)
    # One whose zero is elsewhere still shows every turn.
    assert attitude_filter.sources["heading"].standing == (IN_USE if notice == "heading_wrong" else SET_ASIDE)
    assert observed(result)[run.t > 45.0].all()
    assert np.abs(yaw_error(result, run))[run.t > 45.0].max() < 2.0


def test_two_sources_that_nothing_decides_between_leave_the_heading_unmarked_and_covered():
    run, north = weaving(40.0), np.array([0.0, 1.0, 0.0])
    rows = run.truth.inv().apply(north) + np.random.default_rng(0).normal(0.0, 0.01, (len(run.t), 3))
    vector = {"measured": {"a": rows}, "vectors": ["a"], "a": {"reference": north, "stddev": 0.01}}
    result, attitude_filter = run_aided(run, heading=heading_readings(run) + 1.0, **vector)
    assert not observed(result)[run.t > 3.0].any() and 3.0 * result.stddev[run.t > 3.0, 2].min() > 1.0
    assert "heading_disputed" in attitude_filter.notices


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heading": np.zeros(3)}, r"heading must have the shape \(51,\)"),
        ({"turn_rate": np.zeros(51)}, "turn_rate needs speed"),
        ({"fix": np.zeros((51, 3)), "fix_stddev": -1.0}, "fix_stddev must"),
    ],
)
def test_bad_arguments_are_named(options, message):
    run = mower_run(1.0, 0.02)
    with pytest.raises(InputError, match=message):
        estimate(run.t, run.gyro, run.accel, **options)
