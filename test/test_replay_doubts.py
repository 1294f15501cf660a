"""`mef-attitude replay` on recordings that could give a wrong answer: it is right, or it says that it is unsure."""

import dataclasses

import numpy as np
import pytest
from bags import FIX, ODOMETRY, TWIST, readings_on, write_bag, write_robot
from support import read_csv, times, total_error

from mef_attitude import Flag
from mef_attitude.simulation import driven_run, fix_readings, imu_run, odometry_readings

T = times(50.0, 25.0)
UNDER_WAY = np.clip((T - 5.0) / 4.0, 0.0, 1.0)
WEAVE = 0.05 + 0.12 * np.sin(0.25 * T)


@pytest.fixture
def replay(cli, tmp_path):
    """Returns the rows, each one's error in degrees, and the summary."""

    def run(bag, truth, *parameters):
        code, out, err = cli("replay", bag, "-o", tmp_path / "out.csv", *(f"-p{text}" for text in parameters))
        assert code == 0, err
        table, rotation = read_csv(tmp_path / "out.csv")
        return table, total_error(rotation, truth), out

    return run


def has(table, flag):
    return table["flags"].astype(int) & flag > 0


@pytest.mark.parametrize("platform", ["general", "wheeled"])
def test_a_mounting_that_was_not_given_gives_no_wrong_heading_and_is_named(replay, tmp_path, platform):
    speed = 1.8 * UNDER_WAY * (1.0 + 0.25 * np.sin(0.35 * T))
    run = driven_run(T, speed, UNDER_WAY * WEAVE, yaw=-1.0, mounting=(0.5 * np.pi, 0.0, 0.5 * np.pi))
    wheels = readings_on("/odom", ODOMETRY, T, np.column_stack([odometry_readings(run, 12.5), UNDER_WAY * WEAVE]))
    bag = write_robot(tmp_path / "bag", run, wheels, readings_on("/fix", FIX, T, fix_readings(run, 5.0, 0.02)))
    table, error, out = replay(bag, run.truth, "odom_topic:=odom", "gnss_fix_topic:=fix", f"platform:={platform}")
    assert np.mean(has(table, Flag.HEADING_OBSERVED) & (error > 3.0 * np.degrees(table["stddev_z"]))) < 0.05
    assert any("mounting" in line and "calibrate" in line for line in out.splitlines() if line.startswith("Warning"))


def test_a_velocity_in_the_bodys_axes_is_named_and_the_fixes_are_used(replay, tmp_path):
    run = driven_run(T, 15.0 + 3.0 * np.sin(0.3 * T), 0.3 * WEAVE, yaw=2.6)
    velocity = readings_on("/gps/vel", TWIST, T[::5], np.outer(run.speed, (1.0, 0.0, 0.0))[::5])
    bag = write_robot(tmp_path / "bag", run, velocity, readings_on("/fix", FIX, T, fix_readings(run, 5.0, 0.3)))
    table, error, out = replay(bag, run.truth, "gnss_velocity_topic:=vel", "gnss_fix_topic:=fix", "platform:=wheeled")
    assert "Warning: the GNSS velocity" in out and has(table, Flag.HEADING_OBSERVED)[-1] and error[-500:].max() < 4.0


def test_a_smooth_cruise_is_no_rest(replay, tmp_path):
    run = driven_run(T[:750], 0.8 * UNDER_WAY[:750], 0.0)
    bag = write_robot(tmp_path / "bag", run, readings_on("/odom", ODOMETRY, run.t, odometry_readings(run, 12.5)))
    at_rest = has(replay(bag, run.truth, "odom_topic:=odom", "platform:=wheeled")[0], Flag.REST)
    assert at_rest[run.t < 5.0].any() and not at_rest[run.t > 7.0].any()


def test_a_field_that_was_strong_at_first_gives_a_fitting_sigma_or_a_warning(replay, tmp_path):
    t = times(10.0, 50.0)
    run = imu_run(t, np.cos(np.outer(t, (3.0, 2.2, 1.2))) * (2.5, 1.5, 0.9), 1.2 * np.sin(np.outer(t, (4.0, 3.0, 5.0))))
    run = dataclasses.replace(run, mag=run.mag * np.interp(t, (1.2, 2.8), (1.6, 1.0))[:, None])
    table, error, out = replay(write_bag(tmp_path / "bag", run), run.truth)
    assert "field" in out.partition("Warning")[2] or np.degrees(table["stddev_z"][-1]) < 5.0 + 3.0 * error[-1]
