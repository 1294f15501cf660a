"""The table of states: where each group starts in the joint covariance, and how it changes by itself.

With R = exp(θ) R̂ and v = exp(θ) v̂ + δv, the first two are θ and δv; every other is a truth less its estimate.
In these errors the velocity in sensor axes does not depend on θ, so no model of the motion can seem to show
the heading. A state has no variance until the source that needs it gives it a prior.
"""

import math

import numpy as np

from mef_attitude.model.channels import QUEUED

CALIBRATION = 86400.0  # s; the correlation time of what is nearly constant
_ROWS: list[tuple[float, float]] = []


def _states(count: int, memory: float = math.inf, odd: bool = False) -> int:
    """Gauss-Markov states with this correlation time. `odd` ones change sign when time runs backwards."""
    _ROWS.extend([(memory, -1.0 if odd else 1.0)] * count)
    return len(_ROWS) - count


ATTITUDE = _states(3)  # about the world's axes
YAW = ATTITUDE + 2
VELOCITY = _states(3, odd=True)
DRIVEN = len(_ROWS)  # only those are driven by other states
BODY_VELOCITY = _states(3, odd=True)  # its slowly changing part, along the sensor's axes
LEVER = _states(3, CALIBRATION)  # the sensor's place, from the point about which the body turns
ACCEL_BIAS = _states(3, CALIBRATION)
STRENGTH = _states(1, CALIBRATION)  # of gravity as the accelerometer reads it, less the standard
GYRO_BIAS = _states(3, odd=True)
GYRO_MATRIX = _states(9, CALIBRATION)  # less the identity, by columns
HARD_IRON = _states(3)
MAG_LAG = _states(1, odd=True)
MISALIGNMENT = _states(2, CALIBRATION)  # two small angles by which `mounting` is off
DRAG = _states(1, odd=True)
FIRST_YAW = _states(1)  # the yaw at the start, from which the continuous yaw counts
UNAIDED = len(_ROWS)  # an IMU alone needs no more
SIDE_SLIP = _states(1, 5.0)  # the angle between the nose and the direction of travel
SPEED_SCALE = _states(1, CALIBRATION)  # the body's speed over the wheels', less 1
TURN_SCALE = _states(1, 600.0)  # the body's turn over the wheels', less 1; it changes with the ground
TURN_OFFSET = _states(1, 100.0, odd=True)  # rad/s, as unequal wheels make
LAST_YAW = _states(1)  # the yaw when the wheels' turn was last measured
NORTH = _states(1)  # the magnetometer's, from the true one
POSITION = _states(2)  # east and north of the last fix, as the receiver sees it
ANTENNA = _states(3, CALIBRATION)  # from the IMU, in sensor axes
VELOCITY_ERROR = _states(2, 5.0, odd=True)  # the receiver's, over its σ
HEADING_OFFSET = _states(1)  # of the heading's zero from east
HEADING_DRIFT = _states(1, odd=True)  # that offset's rate
HEADING_ERROR = _states(1, 20.0)  # over its σ
DELAYS = _states(QUEUED, CALIBRATION, odd=True)  # by which each source's readings are older than their stamps
_states(-len(_ROWS) % 32)  # rows are a whole number of groups of vector registers
SIZE = len(_ROWS)
MEMORIES, SIGNS = np.array(_ROWS).T.copy()

# The angles that count from the world's east, and so change together when that does.
FRAME = (YAW, FIRST_YAW, LAST_YAW, NORTH)
