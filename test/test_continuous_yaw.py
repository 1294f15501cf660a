"""The yaw for the `odom` frame: it starts at 0, never steps, and its σ is the drift's."""

import numpy as np
import pytest
from bags import write_bag
from support import during, read_csv, rest, rtk, run_aided, times, turned, weaving

from mef_attitude import AttitudeFilter, estimate
from mef_attitude.simulation import driven_run, heading_readings, tumbling_run
from mef_attitude.simulation.vehicles import ramp


def turned_so_far(run):
    yaw = np.unwrap(run.truth.as_euler("xyz")[:, 2])
    return yaw - yaw[0]


@pytest.mark.parametrize(("frame", "sense"), [("enu", 1.0), ("nwu", 1.0), ("ned", -1.0)])
def test_it_counts_from_the_start_in_the_frames_own_sense_while_north_is_found(frame, sense):
    run = weaving(40.0)
    result, _ = run_aided(run, platform="wheeled", world_frame=frame, yaw_offset=0.7, **rtk(run))
    assert np.abs(turned_so_far(run)).max() > 1.0
    np.testing.assert_allclose(np.unwrap(result.continuous_yaw), sense * turned_so_far(run), atol=0.02)


def test_it_starts_at_zero_beside_a_magnetometer():
    run = rest(5.0, start=turned(yaw=120.0))
    result = estimate(run.t, run.gyro, run.accel, run.mag)
    assert np.abs(result.continuous_yaw).max() < 0.02 and result.roll_pitch_yaw[-1, 2] == pytest.approx(2.09, abs=0.05)


def test_its_sigma_grows_with_the_drift_and_covers_it():
    t = times(600.0, 25.0)
    run = driven_run(t, ramp(t, 5.0, 7.0), 0.3 * ramp(t, 5.0, 7.0) * np.sin(t / 2.0))
    run.gyro[:, 2] += np.radians(0.1) * t / 600.0
    result, _ = run_aided(run, platform="wheeled")
    drift = np.abs(np.unwrap(result.continuous_yaw) - turned_so_far(run))
    assert np.all(np.diff(result.continuous_stddev[250::1500]) > 0.0) and np.all(
        drift <= 3.0 * result.continuous_stddev + 1e-3
    )
    assert drift[-1] > 0.3 and result.continuous_stddev[-1] < 5.0 * drift[-1]


def test_a_heading_that_jumps_does_not_drag_it():
    run = weaving(120.0)
    heading = heading_readings(run) + 1.0 * during(run.t, 40.0, 200.0)
    result, _ = run_aided(run, platform="wheeled", heading=heading, heading_stddev=0.01)
    assert np.abs(np.unwrap(result.continuous_yaw) - turned_so_far(run)).max() < np.radians(3.0)


def test_set_orientation_does_not_step_it():
    run, attitude_filter, rows = rest(6.0), AttitudeFilter(), []
    for i, sample in enumerate(zip(run.t, run.gyro, run.accel, strict=True)):
        if i == 400:
            attitude_filter.set_orientation(np.roll(turned(yaw=100.0).as_quat(), 1))
        result = attitude_filter.update(*sample)
        rows.append((result.continuous_yaw, result.roll_pitch_yaw[2]))
    continuous, yaw = np.degrees(rows).T
    assert np.abs(np.diff(continuous)).max() < 0.1 and yaw[-1] == pytest.approx(100.0, abs=0.5)


def test_replay_writes_it_in_the_last_columns(cli, tmp_path):
    run = tumbling_run(5.0, start=turned(yaw=60.0))
    assert cli("replay", write_bag(tmp_path / "bag", run), "-o", tmp_path / "out.csv")[0] == 0
    (table, _), expected = read_csv(tmp_path / "out.csv"), estimate(run.t, run.gyro, run.accel, run.mag)
    assert table.dtype.names[-2:] == ("continuous_yaw", "continuous_stddev")
    np.testing.assert_allclose(table["continuous_yaw"], expected.continuous_yaw, atol=1e-4)
    np.testing.assert_allclose(table["continuous_stddev"], expected.continuous_stddev, rtol=1e-2, atol=1e-6)
