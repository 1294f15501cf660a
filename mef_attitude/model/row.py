"""The columns of a row of output."""

WXYZ = slice(0, 4)
COVARIANCE = slice(4, 13)
RESIDUAL = slice(13, 16)
GYRO_BIAS = slice(16, 19)
FLAGS = 19
ELAPSED = 20  # time on the filter's own clock, which never runs backwards within a run
ENERGY = 21
STANDINGS = 22  # of the sources; see `standing.unpack`
CONTINUOUS_TURN = 23  # about the world's z, from the attitude to the one whose yaw starts at 0 and never steps
CONTINUOUS_VARIANCE = 24  # of that yaw
COLUMNS = 25
