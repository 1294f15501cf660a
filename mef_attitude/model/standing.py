"""The aiding sources, the standing that each can have, and the causes for which one is set aside."""

ODOMETRY, FIX, VELOCITY, HEADING, VECTORS = range(5)  # places in the list of sources; the vectors fill its end
NAMES = ("odometry", "GNSS fix", "GNSS velocity", "heading", "vectors", "magnetometer")
MAGNETOMETER = NAMES.index("magnetometer")  # it is read at every sample, and so is not in that list

ABSENT, ON_TRIAL, IN_USE, SET_ASIDE = range(4)
WORDS = ("absent", "on trial", "in use", "set aside")
BITS, MASK = 2, 3

SOUND = 0
FROZEN = 1  # it repeats one reading while the body moves on
MIRRORED = 2  # it turns against the gyro
BODY_AXES = 3  # a velocity that turns with the body
REVERSED = 4  # odometry whose accelerations are opposite to the IMU's
ASKEW = 5  # or across them
NOISY = 6
OUTVOTED = 7  # the other sensors agree against it
UNDECIDED = 8  # one other contradicts it, and nothing tells which is right. It stays on trial
CAUSES = 9


def unpack(standings: float) -> dict[str, int]:
    """Each source's standing, from that column of a row of output."""
    return {name: int(standings) >> BITS * i & MASK for i, name in enumerate(NAMES)}
