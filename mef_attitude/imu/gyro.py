"""The gyro: its screened and calibrated rate, and the uncertainty that it adds to the attitude."""

from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    UNIT_MATRIX,
    UP,
    ZERO,
    ZERO_SYMMETRIC,
    Matrix,
    Symmetric,
    Vector,
    add,
    add_identity,
    add_scaled,
    add_scaled_matrix,
    add_square,
    apply,
    blend,
    cross,
    direction,
    distance_squared,
    dot,
    scale,
    subtract,
    transpose,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.imu.block import Block
from mef_attitude.imu.joint import GYRO_BIAS, GYRO_MATRIX, HEADING, Joint, add_noise, part, put
from mef_attitude.imu.screening import (
    GYRO_SPIKE,
    SMALLEST_RANGE,
    AxisClip,
    SpikeFilter,
    despike,
    watch_clipping,
)
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.tuning import Tuning

LARGEST_RATE = 1e4  # rad/s; high enough to let deg/s through, so that they can be named
LONGEST_COAST = 0.5  # s; the rate before a longer gap says nothing of the motion in it
BLIND_ACCELERATION = 2.0  # rad/s²; the least that is allowed for while there are no samples
VERTICAL_TIME = 10.0  # s


@dataclass(slots=True)
class Gyro:
    bias: Vector = ZERO
    matrix: Matrix = UNIT_MATRIX  # ω = matrix (reading − bias)
    reading: Vector = ZERO  # the last one that passed screening
    last: Vector = ZERO  # the last two before screening
    earlier: Vector = ZERO
    rate: Vector = ZERO
    blind: float = 0.0  # time since the last usable reading
    doubt: Symmetric = ZERO_SYMMETRIC  # covariance of the turns that were missed in this block
    clipped: bool = False
    near_range: bool = False
    vertical: Vector = UP  # the recent mean of the vertical in sensor axes
    level: float = 1.0  # 1 while that vertical stays put, as on a vehicle; 0 when it moves about
    vertical_bias_seen: bool = False  # something has shown the bias about the vertical
    swing: float = 0.0  # the recent mean square of the rate across it
    age: float = 0.0  # of the tilt
    trust: float = 0.0  # rises to 1 with that age: a large first error must not teach the calibration
    screen: SpikeFilter = field(default_factory=SpikeFilter)
    x: AxisClip = field(default_factory=AxisClip)
    y: AxisClip = field(default_factory=AxisClip)
    z: AxisClip = field(default_factory=AxisClip)


@kernel
def read_gyro(gyro: Gyro, sample: Vector, dt: float, lost: float, rotation: Matrix, limit: float) -> Vector:
    """The rotation vector of this step. `lost` is the part of `dt` whose samples are missing."""
    before = gyro.rate
    reading = despike(gyro.screen, sample, GYRO_SPIKE)
    gyro.reading = reading
    gyro.rate = rate = apply(gyro.matrix, subtract(reading, gyro.bias))
    gyro.blind = 0.0
    # The cross product is the coning term: the axis moves during the step.
    turn = add_scaled(scale(dt, rate), dt * dt / 12.0, cross(before, rate))
    if lost > 0.0:
        change = distance_squared(rate, before) + dot(rate, rate) * min(4.0 * lost * lost, 1.0)
        gyro.doubt = add_identity(gyro.doubt, 0.1 * change * lost * lost + _blind_variance(lost))
        turn = add_scaled(scale(dt - lost, rate), 0.5 * lost if lost < LONGEST_COAST else 0.0, add(before, rate))
    near = dot(sample, sample) > (min(0.9 * limit, SMALLEST_RANGE) if limit > 0.0 else SMALLEST_RANGE) ** 2
    spike = near and gyro.screen.holding and limit == 0.0  # which must not be taken for the range
    if (near or gyro.near_range) and not spike:
        turn = add(turn, _bridge_clipping(gyro, sample, dt - lost, rotation, limit))
    gyro.near_range = near
    gyro.earlier, gyro.last = gyro.last, sample
    return turn


@kernel
def coast(gyro: Gyro, dt: float) -> Vector:
    """The rotation vector of a step that has no usable reading."""
    before = gyro.blind
    gyro.blind += dt
    growth = 0.1 * dot(gyro.rate, gyro.rate) * (gyro.blind**4 - before**4)
    gyro.doubt = add_identity(gyro.doubt, growth + _blind_variance(gyro.blind) - _blind_variance(before))
    if gyro.blind > LONGEST_COAST:
        gyro.rate = ZERO
    return scale(dt, gyro.rate)


@kernel
def _blind_variance(duration: float) -> float:
    return (0.5 * BLIND_ACCELERATION * duration * min(duration, 1.0)) ** 2


@kernel
def _bridge_clipping(gyro: Gyro, sample: Vector, dt: float, rotation: Matrix, limit: float) -> Vector:
    histories = transpose((sample, gyro.last, gyro.earlier))
    noisy = distance_squared(sample, gyro.last) > 0.0
    x, x_variance = watch_clipping(gyro.x, histories[0], dt, limit, noisy)
    y, y_variance = watch_clipping(gyro.y, histories[1], dt, limit, noisy)
    z, z_variance = watch_clipping(gyro.z, histories[2], dt, limit, noisy)
    gyro.clipped = gyro.x.clipped or gyro.y.clipped or gyro.z.clipped
    if x_variance + y_variance + z_variance > 0.0:
        axes = transpose(rotation)
        doubt = add_square(add_square(gyro.doubt, x_variance, axes[0]), y_variance, axes[1])
        gyro.doubt = add_square(doubt, z_variance, axes[2])
    return (x, y, z)


@kernel
def start_gyro(gyro: Gyro, joint: Joint, settings: Settings, tuning: Tuning) -> None:
    gyro.bias = settings.gyro_bias
    add_noise(joint, GYRO_BIAS, 3, settings.gyro_bias_stddev**2)
    for i in range(9):
        share = 1.0 if i % 4 == 0 else tuning.cross_axis
        add_noise(joint, GYRO_MATRIX + i, 1, (share * settings.gyro_scale_stddev) ** 2)


@kernel
def model_gyro(gyro: Gyro, joint: Joint, block: Block, settings: Settings, tuning: Tuning) -> None:
    """Fill in how errors of the calibration have turned the attitude during the block."""
    turn = scale(block.duration, subtract(block.gyro, gyro.bias))
    for i in range(3):
        row = joint.transition[i]
        put(row, GYRO_BIAS, scale(-block.duration, block.rotation[i]))
        for j in range(3):
            put(row, GYRO_MATRIX + 3 * j, scale(turn[j], block.rotation[i]))
    if settings.gyro_bias_stddev > 0.0:
        add_noise(joint, GYRO_BIAS, 3, settings.gyro_bias_walk**2 * block.duration)
    if settings.gyro_scale_stddev > 0.0:
        add_noise(joint, GYRO_MATRIX, 9, tuning.scale_walk**2 * block.duration)
    gyro.age += block.duration
    gyro.trust = gyro.age**2 / (gyro.age**2 + tuning.trust_time**2)
    # While the tilt is uncertain, its corrections are no sign that the sensor leans.
    tilt = float(joint.covariance[0, 0] + joint.covariance[1, 1]) / tuning.level_spread
    k = max(block.duration / min(gyro.age, VERTICAL_TIME), tilt**2 / (tilt**2 + 10.0))
    gyro.vertical = blend(gyro.vertical, min(k, 1.0), direction(block.rotation[2]))
    spread = max(1.0 - dot(gyro.vertical, gyro.vertical), 0.0) / tuning.level_spread
    # Nor does it lean unless the gyro has seen it do so.
    swing = cross(subtract(block.gyro, gyro.bias), block.rotation[2])
    gyro.swing += (dot(swing, swing) - gyro.swing) * min(block.duration / min(gyro.age, VERTICAL_TIME), 1.0)
    spread = min(spread, gyro.swing * min(gyro.age, VERTICAL_TIME) ** 2 / tuning.level_spread)
    gyro.level = 1.0 / (1.0 + spread**4)
    gyro.vertical_bias_seen = gyro.vertical_bias_seen or gyro.level < 0.5


@kernel
def shift_gyro(gyro: Gyro, joint: Joint, settings: Settings) -> None:
    shift = joint.shift
    gyro.bias = add(gyro.bias, part(shift, GYRO_BIAS))
    if not gyro.vertical_bias_seen:  # what was learnt across an earlier, rougher vertical must not stay about this one
        vertical = direction(gyro.vertical)
        gyro.bias = add_scaled(gyro.bias, dot(subtract(settings.gyro_bias, gyro.bias), vertical), vertical)
    columns = (part(shift, GYRO_MATRIX), part(shift, GYRO_MATRIX + 3), part(shift, GYRO_MATRIX + 6))
    gyro.matrix = add_scaled_matrix(gyro.matrix, 1.0, transpose(columns))


@kernel
def keep_off_vertical(gyro: Gyro, joint: Joint) -> None:
    """Cut the vertical out of gravity's gain while the sensor stays level.

    Gravity then says nothing of heading or of the rate about the vertical, but noise in the estimated tilt
    makes it seem to, and the heading would wander with that noise.
    """
    joint.gain[HEADING] *= 1.0 - gyro.level
    weigh_vertical(joint, direction(gyro.vertical), gyro.trust, gyro.trust * (1.0 - gyro.level))


@kernel
def weigh_vertical(joint: Joint, vertical: Vector, across: float, along: float) -> None:
    """Scale the gain on the gyro's calibration, apart for rates across and along the vertical."""
    for start in range(GYRO_BIAS, GYRO_MATRIX + 9, 3):
        gain = part(joint.gain, start)
        put(
            joint.gain,
            start,
            add_scaled(scale(across, gain), (along - across) * dot(gain, vertical), vertical),
        )
