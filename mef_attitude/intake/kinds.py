"""A message's code: its kind, plus any of the marks. Each message has six values."""

IMU = 0  # gyro, then accelerometer
ACCEL = 1  # values[:3]: an accelerometer that has its own topic
MAG = 2  # values[:3]
VECTOR = 3  # values[:3]; values[3] is the index into the `vectors` parameter
REFERENCE = 4  # likewise, for a vector's moving reference
ODOMETRY = 5  # the body's velocity forward, left and up; σ; the rate of turn. NaN where there is none
VELOCITY = 6  # from GNSS: east, north, up; σ
FIX = 7  # latitude and longitude in degrees, altitude; σ. A σ is 0 where it is not known
HEADING = 8  # the yaw of the body's forward axis, anticlockwise from east; values[3] is its σ
KIND = 15

FIRST_ABSENT = 16  # the message marks values[:3] absent, by a covariance of −1 or for want of a fix
SECOND_ABSENT = 32  # likewise values[3:]
GYRO_ONLY = 64  # the accelerometer comes apart
BODY_FRAME = 128  # a velocity whose frame id is the body's, so that its axes may be too
