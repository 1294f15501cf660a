"""Simulated runs with known truth. Gyro row k is the rate over the step that ends at `t[k]`."""

from mef_attitude.simulation.imu import EARTH_FIELD, ImuRun, imu_run, integrate, tumbling_run
from mef_attitude.simulation.paper import (
    PAPER_GYRO_STDDEV,
    PAPER_INITIAL_ERROR,
    PAPER_VECTOR_STDDEV,
    PaperRun,
    paper_run,
)
from mef_attitude.simulation.receivers import fix_readings, gnss_readings, heading_readings, odometry_readings
from mef_attitude.simulation.vehicles import (
    VehicleRun,
    aeroplane_run,
    driven_run,
    drone_run,
    mower_run,
    rover_run,
    vehicle_run,
)

__all__ = [
    "EARTH_FIELD",
    "PAPER_GYRO_STDDEV",
    "PAPER_INITIAL_ERROR",
    "PAPER_VECTOR_STDDEV",
    "ImuRun",
    "PaperRun",
    "VehicleRun",
    "aeroplane_run",
    "driven_run",
    "drone_run",
    "fix_readings",
    "gnss_readings",
    "heading_readings",
    "imu_run",
    "integrate",
    "mower_run",
    "odometry_readings",
    "paper_run",
    "rover_run",
    "tumbling_run",
    "vehicle_run",
]
