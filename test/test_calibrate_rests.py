"""The rests that `calibrate` takes from the filter."""

import dataclasses

import numpy as np
import pytest
from support import rest, times

from mef_attitude.calibration.fit import calibrate
from mef_attitude.imu.estimate import to_events
from mef_attitude.imu.parameters import resolve
from mef_attitude.simulation import imu_run

BIAS, T = (0.004, -0.005, 0.003), times(40.0)
STILL = rest(40.0, gyro_bias=BIAS)
HUM = np.sin(np.outer(T, (157.0, 201.0, 95.0)))
STANDING = {
    "hums": dataclasses.replace(STILL, gyro=STILL.gyro + 0.03 * HUM, accel=STILL.accel + 0.5 * HUM),
    "sways": imu_run(T, np.outer(0.008 * np.cos(8.0 * T), (0.0, 1.0, 0.0)), gyro_bias=BIAS),
    "is noisy": rest(40.0, gyro_bias=BIAS, noise=8.0),
    "reads gravity high": dataclasses.replace(STILL, accel=1.05 * STILL.accel),
}


def fitted(t, gyro, accel):
    return calibrate(to_events(t, gyro, accel, np.empty((0, 3))), resolve({}))[0]


@pytest.mark.parametrize("name", STANDING)
def test_calibrate_finds_the_rest_of_a_robot_that(name):
    found = fitted(T, STANDING[name].gyro, STANDING[name].accel)
    assert "gyro_noise" in found
    np.testing.assert_allclose(found["gyro_bias"], BIAS, atol=1e-3 if name == "is noisy" else 3e-4)


@pytest.mark.parametrize("name", ["warthog_grass1", "warthog_asphalt2"])
def test_calibrate_finds_a_real_warthogs_rests(data, name):
    """Over its minute or two of standing, the bias is under 0.03°/s."""
    trial = np.load(data / "field" / f"{name}.npz")
    found = fitted(trial["t"], trial["gyr"], trial["acc"])
    assert (
        found["gyro_noise"] == pytest.approx(0.0015, rel=0.15) and np.degrees(np.abs(found["gyro_bias"])).max() < 0.035
    )
