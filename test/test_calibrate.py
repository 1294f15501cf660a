"""`mef-attitude calibrate`, on simulated sensors whose errors are known."""

import dataclasses

import numpy as np
import pytest
import yaml
from bags import write_bag
from scipy.spatial.transform import Rotation
from support import pulse, read_csv, rest, times, total_error, turned

from mef_attitude import estimate
from mef_attitude.calibration import fit
from mef_attitude.calibration.rests import Rests
from mef_attitude.imu.estimate import other_readings, to_events
from mef_attitude.imu.parameters import resolve
from mef_attitude.simulation import EARTH_FIELD, driven_run, imu_run, odometry_readings, rover_run

HARD_IRON = np.array([4e-5, -7e-5, 2e-5])
SOFT_IRON = np.array([[1.1, 0.05, -0.03], [0.05, 0.95, 0.02], [-0.03, 0.02, 0.95]])
BIAS = (0.01, -0.02, 0.005)
T = times(70.0, 50.0)


def distorted(rate, soft_iron=SOFT_IRON, start=None):
    run = imu_run(T, pulse(T, 10.0, 70.0, (1.0, 1.0, 1.0)) * rate, gyro_bias=BIAS, start=start)
    return dataclasses.replace(run, mag=run.mag @ soft_iron.T + HARD_IRON)


TUMBLING = distorted(1.5 * np.sin(np.outer(T, (0.23, 0.37, 0.13))))


@pytest.fixture
def calibrate(cli, tmp_path):
    """Returns the parameters, what the command said, and how far a replay with them is from one of an ideal sensor."""

    def run(recording, *arguments):
        bag, file = write_bag(tmp_path / "bag", recording), tmp_path / "calibration.yaml"
        code, out, err = cli("calibrate", bag, "-o", file, *arguments)
        assert code == 0, err
        assert cli("replay", bag, "-o", tmp_path / "out.csv", "--params-file", file)[0] == 0
        ideal = estimate(recording.t, recording.gyro, recording.accel, recording.truth.inv().apply(EARTH_FIELD))
        error = total_error(read_csv(tmp_path / "out.csv")[1], ideal.rotation)[100:].max()
        return yaml.safe_load(file.read_text())["/**"]["ros__parameters"], out, error

    return run


def test_full_coverage_gives_hard_and_soft_iron_and_the_gyro(calibrate):
    found, out, error = calibrate(TUMBLING)
    assert "hard and soft iron" in out and error < 1.0
    np.testing.assert_allclose([found[f"mag_bias_{axis}"] for axis in "xyz"], HARD_IRON, atol=2e-7)
    undone = np.reshape(found["mag_matrix"], (3, 3)) @ SOFT_IRON
    np.testing.assert_allclose(undone / undone[0, 0], np.eye(3), atol=0.005)
    np.testing.assert_allclose(found["gyro_bias"], BIAS, atol=3e-4)
    assert found["gyro_noise"] == pytest.approx(2e-4, rel=0.15)


def test_a_mounting_and_other_given_parameters_are_kept(calibrate):
    swap = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
    swapped = dataclasses.replace(TUMBLING, mag=TUMBLING.mag @ swap.T)
    found, _, error = calibrate(swapped, "-p", f"mag_matrix:={swap.ravel().tolist()}", "-p", "fixed_frame:=map")
    assert error < 1.0 and found["fixed_frame"] == "map"


@pytest.mark.parametrize("mounting", [turned(), turned(90.0)])
def test_a_robot_on_the_flat_gets_a_planar_fit_and_is_told(calibrate, mounting):
    soft_iron = (
        mounting.inv().as_matrix() @ [[1.1, 0.05, 0.0], [0.05, 0.9, 0.0], [0.0, 0.0, 1.0]] @ mounting.as_matrix()
    )
    _, out, error = calibrate(distorted(mounting.inv().apply([0.0, 0.0, 0.4]), soft_iron, mounting))
    assert "planar" in out and error < 1.5


@pytest.mark.parametrize("rate", [0.0, 0.01])
def test_too_little_motion_leaves_the_magnetometer_out_and_fits_the_rest(calibrate, rate):
    found, out, _ = calibrate(distorted(np.array([0.0, 0.0, rate])))
    assert "turned too little" in out and not {"mag_bias_x", "use_mag"} & set(found) and "gyro_bias" in found


@pytest.mark.parametrize(
    ("order", "signs", "says"),
    [((1, 0, 2), (1, 1, -1), "y, x, -z"), ((1, 0, 2), (1, 1, 1), "y, x, z"), ((2, 0, 1), (-1, 1, 1), "y, z, -x")],
)
def test_the_magnetometers_axes_are_found(calibrate, order, signs, says):
    _, out, error = calibrate(dataclasses.replace(TUMBLING, mag=TUMBLING.mag[:, order] * signs))
    assert f"axes are its {says}" in out and "--hemisphere south" in out and error < 1.0


def test_the_hemisphere_tells_a_field_from_its_opposite(calibrate):
    assert calibrate(dataclasses.replace(TUMBLING, mag=-TUMBLING.mag), "--hemisphere", "north")[2] < 1.0


FLAT = distorted(np.array([0.0, 0.0, 0.4]))


@pytest.mark.parametrize(
    ("run", "mag", "says"),
    [
        (FLAT, FLAT.mag[:, [1, 0, 2]] * (1, 1, -1), "tilt it"),
        (TUMBLING, TUMBLING.mag[::-1], "mag_matrix"),
        (FLAT, 0.0 * FLAT.mag, "all zero"),
    ],
    ids=["swapped on the flat", "unrelated to the motion", "zero"],
)
def test_a_field_that_would_mislead_is_switched_off_and_the_rest_is_fitted(calibrate, run, mag, says):
    found, out, _ = calibrate(dataclasses.replace(run, mag=mag))
    assert says in out and found["use_mag"] is False and "mag_matrix" not in found
    np.testing.assert_allclose(found["gyro_bias"], BIAS, atol=3e-4)


@pytest.mark.parametrize(
    ("sides", "says"), [(6, "offset and scales"), (3, "offset, from rests in 3"), (2, "six sides")]
)
def test_rests_in_several_poses_give_the_accelerometer(calibrate, sides, says):
    t, offset = times(4.0 * sides, 50.0), np.array([0.3, -0.25, 0.2])
    rate = sum(
        pulse(t, 4.0 * i + 3.0, 4.0 * i + 4.0, 0.5 * np.pi * np.eye(3)[axis]) for i, axis in enumerate((0, 2, 2, 2, 1))
    )
    run, scales = imu_run(t, rate, gyro_bias=BIAS), np.array([1.02, 0.985, 1.01]) ** (sides == 6)
    found, out, _ = calibrate(dataclasses.replace(run, accel=run.accel * scales + offset), "-p", "use_mag:=false")
    assert says in out and ("accel_bias" in found) == (sides > 2)
    if sides > 2:
        np.testing.assert_allclose(found["accel_bias"], offset, atol=0.01)
        np.testing.assert_allclose(np.reshape(found["accel_matrix"], (3, 3)) * scales, np.eye(3), atol=0.001)


@pytest.mark.parametrize("top_speed", [0.6, 10.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_drive_with_odometry_gives_the_mounting(top_speed, seed):
    mounting = Rotation.random(random_state=seed)
    run = rover_run(120.0, 0.02, top_speed, mounting=mounting.as_euler("xyz"), imu_position=(0.3, 0.1, 0.2))
    speed = other_readings(len(run.t), (), odometry_readings(run), None, None, None)
    found, _ = fit.calibrate(to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), speed), resolve({}))
    assert total_error(Rotation.from_euler("xyz", found["mounting"]), mounting) < 2.0


def test_a_drive_at_one_speed_shows_no_mounting_and_it_says_what_would():
    run = driven_run(T, 1.0, 0.0)
    speed = other_readings(len(T), (), odometry_readings(run), None, None, None)
    found, findings = fit.calibrate(to_events(T, run.gyro, run.accel, np.empty((0, 3)), speed), resolve({}))
    assert "mounting" not in found and "odom_topic" not in found
    assert any("pull away, brake" in finding.text for finding in findings)


def test_a_long_rest_gives_the_noises_and_the_walk_of_the_bias(calibrate):
    run = rest(900.0, 10.0, gyro_bias=BIAS, noise=1.5)
    walk = np.cumsum(np.random.default_rng(1).normal(0.0, 5e-5 * np.sqrt(0.1), run.gyro.shape), axis=0)
    found, _, _ = calibrate(dataclasses.replace(run, gyro=run.gyro + walk), "-p", "use_mag:=false")
    assert [found["gyro_noise"], found["accel_noise"]] == pytest.approx([3e-4, 4.5e-3], rel=0.05)
    assert found["gyro_bias_walk"] == pytest.approx(5e-5, rel=0.25)


def test_a_walk_that_the_noise_hides_is_given_as_a_bound():
    for seed in range(10):
        run = rest(300.0, 10.0, seed=seed)
        noise = Rests(run.t, run.gyro, np.ones(len(run.t), bool)).noise()
        assert not noise.walk_is_shown and 1e-6 < noise.walk < 3e-5 and noise.white == pytest.approx(2e-4, rel=0.03)


def test_a_hum_a_sway_and_a_knock_are_neither_noise_nor_bias():
    run = rest(60.0, gyro_bias=BIAS)
    gyro = (
        run.gyro
        + 0.05 * np.sin(np.outer(run.t, (157.0, 201.0, 95.0)))
        + 0.02 * np.cos(np.outer(run.t, (3.0, 4.1, 0.0)) + 0.5 * np.pi)
    )
    gyro[3000] += 3.0
    rests = Rests(run.t, gyro, np.ones(len(run.t), bool))
    np.testing.assert_allclose(rests.mean(), BIAS, atol=1.5e-4)
    assert rests.noise().white < 0.3 * np.std(gyro[:2000] - BIAS) * np.sqrt(0.01)


@pytest.mark.parametrize(("offset", "swing"), [(-0.005, 0.0), (0.0, 0.08)], ids=["never quite zero", "balancing"])
def test_a_twist_that_goes_nowhere_is_no_travel(offset, swing):
    run = rest(20.0, 50.0, gyro_bias=BIAS)
    twist = offset + swing * np.sin(5.0 * run.t) + np.random.default_rng(0).normal(0.0, 0.012, len(run.t))
    events = to_events(run.t, run.gyro, run.accel, np.empty((0, 3)), other_readings(len(run.t), speed=twist))
    found, findings = fit.calibrate(events, resolve({}))
    assert "gyro_noise" in found and not any("backwards" in finding.text for finding in findings)
    np.testing.assert_allclose(found["gyro_bias"], BIAS, atol=2e-4)


def test_the_gyro_alone(calibrate):
    found, _, _ = calibrate(rest(20.0, gyro_bias=BIAS), "-p", "use_mag:=false")
    assert not {"gyro_bias_walk", "accel_noise"} & set(found)
    np.testing.assert_allclose(found["gyro_bias"], BIAS, atol=2e-4)


def test_the_node_loads_the_file(calibrate, rig, tmp_path):
    from rig import rotations

    calibrate(TUMBLING)
    outputs = rig.start("--params-file", tmp_path / "calibration.yaml")
    start = rest(0.5, start=turned(10.0, 0.0, 70.0), gyro_bias=BIAS)
    rig.play(dataclasses.replace(start, mag=start.mag @ SOFT_IRON.T + HARD_IRON))
    assert total_error(rotations([outputs[-1].orientation]), start.truth[-1]) < 2.0
    assert rig.complaints == []
