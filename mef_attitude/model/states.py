"""Where each group of states starts in the joint covariance.

With R = exp(θ) R̂ and v = exp(θ) v̂ + δv, the first two are θ and δv; every other is a truth less its estimate.
In these errors the velocity in sensor axes does not depend on θ, so no model of the motion can seem to show
the heading.
"""

import numpy as np

# The states that change sign when time runs backwards.
PARITY: list[float] = []


def _next(count: int, odd: bool = False) -> int:
    PARITY.extend([-1.0 if odd else 1.0] * count)
    return len(PARITY) - count


ATTITUDE = _next(3)  # about the world's axes
HEADING = ATTITUDE + 2
VELOCITY = _next(3, odd=True)
DRIVEN = len(PARITY)  # only those are driven by other states
CRUISE = _next(3, odd=True)  # the lasting velocity along the sensor's axes
LEVER = _next(3)  # the sensor's place, from the point about which the body turns
ACCEL_BIAS = _next(3)
STRENGTH = _next(1)  # of gravity as the accelerometer reads it, less the standard
GYRO_BIAS = _next(3, odd=True)
GYRO_MATRIX = _next(9)  # less the identity, by columns
HARD_IRON = _next(3)
MAG_LAG = _next(1, odd=True)
COMMON = len(PARITY)  # a hand-held IMU needs no more
TRIM = _next(2)  # two small angles by which `mounting` is off
DRAG = _next(1, odd=True)
SPEED_SCALE = _next(1)  # of the odometry, less 1
NORTH = _next(1)  # the magnetometer's, from the true one
POSITION = _next(2)  # east and north of the last fix, as the receiver sees it
ANTENNA = _next(3)  # from the IMU, in sensor axes
WANDER = _next(2, odd=True)  # the lasting error of the receiver's velocity
DELAYED = 8  # how many sources have a delay that is learnt; that leaves out a fifth vector
DELAYS = _next(DELAYED, odd=True)
SIZE = len(PARITY) + -len(PARITY) % 4  # rows are a whole number of vector registers
SIGNS = np.pad(PARITY, (0, SIZE - len(PARITY)), constant_values=1.0)
