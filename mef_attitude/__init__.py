"""Minimum-energy attitude estimation, after van Goor and Mahony (IEEE CDC 2024).

Units are SI. Quaternions are Hamilton's, in the order w, x, y, z, and turn sensor axes into the world, which
is east-north-up unless `world_frame` says otherwise. The accelerometer reads +g upwards. A covariance is
that of the small rotation about the world axes, in rad².
"""

from mef_attitude.core.observer import Observer
from mef_attitude.errors import InputError
from mef_attitude.imu.estimate import estimate
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.result import Estimate
from mef_attitude.model.flags import Flag
from mef_attitude.version import read_version

__version__ = read_version()
__all__ = ["AttitudeFilter", "Estimate", "Flag", "InputError", "Observer", "estimate"]
