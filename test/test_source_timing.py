"""Readings are applied at their own time, whatever their clock, their delay and the order of their arrival."""

import numpy as np
import pytest
from support import during, observed, rms, run_events, seconds_confidently_wrong, tilt_error, weaving, yaw_error

from benchmarks.robots import Robot, Stream
from mef_attitude.intake import kinds, queue
from mef_attitude.simulation import drone_run, mower_run, rover_run
from mef_attitude.simulation.receivers import at_antenna


def with_stream(run, kind, platform="wheeled", every=10, **timing):
    position, velocity = at_antenna(run, (0.0, 0.0, 0.0))
    wheels = np.outer(run.speed, (1.0, 0.0, 0.0))
    values, stddev = {kinds.FIX: (position, 0.02), kinds.VELOCITY: (velocity, 0.05), kinds.ODOMETRY: (wheels, 0.01)}[
        kind
    ]
    noise = np.random.default_rng(0).normal(0.0, stddev, values[::every].shape)
    values = values[::every] + noise * (values[::every] != 0.0 if kind == kinds.ODOMETRY else 1.0)
    return Robot(run, 0.0, "", {"platform": platform}, streams={kind: Stream(run.t[::every], values, stddev, **timing)})


def test_the_queue_gives_readings_in_the_order_of_their_times_and_loses_the_latest_when_full():
    count = queue.LENGTH + 5
    waiting, times = queue.Queue(), np.argsort(np.random.default_rng(0).normal(np.arange(count), 10.0)).astype(float)
    waiting.first = waiting.end = queue.LENGTH - 3
    had_room = [
        queue.push(waiting, queue.Reading(t, 0, -t, 0.0, 0.0, 0.0, 0.0, (t, t, t), (0.0, 0.0, 0.0))) for t in times
    ]
    taken = []
    while queue.is_due(waiting, np.inf):
        taken.append(queue.peek(waiting))
        waiting.first += 1
    assert had_room.count(False) == 5
    assert [(r.time, -r.stamp, r.value[2]) for r in taken] == [(t, t, t) for t in range(queue.LENGTH)]


@pytest.mark.parametrize("kind", [kinds.FIX, kinds.VELOCITY])
@pytest.mark.parametrize("offset", [-1.7e9, -18.0, -1.2, -0.5, 0.25, 0.7, 1.2, 3600.0])
def test_a_receivers_clock_may_be_at_any_offset(kind, offset):
    run = drone_run(70.0, 0.02, yaw=2.0)
    result, attitude_filter = with_stream(run, kind, "general", latency=0.1, stamp_offset=offset).drive()
    assert observed(result)[run.t > 30.0].all() and rms(yaw_error(result, run)[run.t > 40.0]) < 1.5
    assert np.all(np.abs(yaw_error(result, run)) < 5.0 * np.degrees(result.stddev[:, 2]))
    assert set(attitude_filter.notices) == ({"gnss_off_clock"} if offset not in (-0.5, 0.25) else set())


@pytest.mark.parametrize("kind", [kinds.ODOMETRY, kinds.FIX, kinds.VELOCITY])
def test_a_latency_that_varies_does_no_harm_to_true_stamps(kind):
    run = rover_run(60.0, 0.02, top_speed=8.0, yaw=2.0)
    latency = np.tile([0.0, 0.15, 0.3, 0.15], len(run.t))[: len(run.t[::10])]
    late, attitude_filter = with_stream(run, kind, latency=latency).drive()
    assert rms(tilt_error(late.rotation, run.truth)) < (0.4 if kind == kinds.ODOMETRY else 0.2)
    assert next(iter(attitude_filter.sources.values())).delay == pytest.approx(0.0, abs=0.02)
    assert not attitude_filter.notices


@pytest.mark.parametrize("kind", [kinds.FIX, kinds.VELOCITY])
def test_readings_that_overtake_the_imu_in_a_backlog_wait_for_it(kind):
    run = weaving(70.0, 3.0)
    prompt, _ = with_stream(run, kind).drive()
    t = run.t[::10]
    ahead = np.where((t > 30.0) & (t < 50.0), 0.6 * (30.0 - t), np.clip(t - 62.0, None, 0.0) * (t >= 50.0))
    result, attitude_filter = run_events(with_stream(run, kind, latency=ahead).events(), platform="wheeled")
    assert np.abs(yaw_error(result, run) - yaw_error(prompt, run))[run.t > 20.0].max() < 0.05
    assert not attitude_filter.notices


@pytest.mark.parametrize("lag", [0.0, 0.12])
def test_the_lag_of_odometry_is_learnt(lag):
    run = rover_run(120.0, 0.02, top_speed=4.0)
    result, attitude_filter = with_stream(run, kinds.ODOMETRY, every=1, latency=lag, stamp_offset=lag).drive()
    assert attitude_filter.sources["odometry"].delay == pytest.approx(lag, abs=0.02)
    assert rms(tilt_error(result.rotation, run.truth)[run.t > 20.0]) < 0.15


@pytest.mark.parametrize("offset", [-5.0, 1e6])
def test_odometry_on_another_clock_is_used_and_named(offset):
    run = rover_run(60.0, 0.02, top_speed=8.0)
    result, attitude_filter = with_stream(run, kinds.ODOMETRY, every=1, stamp_offset=offset).drive()
    record = attitude_filter.sources["odometry"]
    assert record.used > 250 and record.rejected == 0 and list(attitude_filter.notices) == ["odom_off_clock"]
    assert rms(tilt_error(result.rotation, run.truth)[run.t > 5.0]) < 0.25


@pytest.mark.parametrize("pause", [0.7, 5.0, 120.0])
def test_a_pause_of_every_stream_is_a_gap_and_not_another_clock(pause):
    run = mower_run(60.0, 0.02, yaw=2.0)
    events = with_stream(run, kinds.FIX, latency=0.1).events()
    events.stamp[events.stamp > 4.0] += pause
    result, attitude_filter = run_events(events, platform="wheeled")
    assert list(attitude_filter.notices) == ["gaps"] and abs(yaw_error(result, run)[-1]) < 1.0


def test_fixes_from_inside_a_gap_of_the_imu_are_not_fused_as_current():
    run = weaving(80.0, 3.0)
    events = with_stream(run, kinds.FIX).events()
    lost = (events.kind == kinds.IMU) & during(events.stamp, 40.0, 43.0)
    result, attitude_filter = run_events(events[np.flatnonzero(~lost)], platform="wheeled")
    kept = ~during(run.t, 40.0, 43.0)
    assert (
        list(attitude_filter.notices) == ["gaps"] and attitude_filter.sources["GNSS fix"].used <= len(run.t[::10]) - 14
    )
    assert seconds_confidently_wrong(result, run, kept) == 0.0 and abs(yaw_error(result, run, kept)[-1]) < 1.0
