"""The gyro: its screened and calibrated rate, and the uncertainty that it adds to the attitude."""

from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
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
    apply_transposed,
    cross,
    distance_squared,
    dot,
    outer,
    scale,
    subtract,
    transpose,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.intake.clipping import SMALLEST_RANGE, AxisClip, watch_clipping
from mef_attitude.intake.spikes import GYRO_SPIKE, RateSpikeFilter, despike
from mef_attitude.model.channels import GYRO
from mef_attitude.model.joint import add_noise, part, put, widen_attitude
from mef_attitude.model.shared import Model
from mef_attitude.model.states import GYRO_BIAS, GYRO_MATRIX, VELOCITY

LARGEST_RATE = 1e4  # rad/s; high enough to let deg/s through, so that they can be named
LONGEST_COAST = 0.5  # s; the rate before a longer gap says nothing of the motion in it
BLIND_ACCELERATION = 2.0  # rad/s²; the least that is allowed for while there are no samples


@dataclass(slots=True)
class Gyro:
    bias: Vector = odd(ZERO)
    matrix: Matrix = UNIT_MATRIX  # ω = matrix (reading − bias)
    reading: Vector = odd(ZERO)  # the last one that passed screening
    last: Vector = odd(ZERO)  # the last two before screening
    earlier: Vector = odd(ZERO)
    before: Vector = odd(ZERO)  # and the one before `reading`
    noise: float = 0.0  # its density as steady readings have shown it, rad²/s
    jitter: float = 0.0  # the open block's sum for `Block.jitter`
    blind: float = 0.0  # time since the last usable reading
    missed: Symmetric = ZERO_SYMMETRIC  # covariance of the turns that were missed in this block
    clipped: bool = False
    range: float = 0.0  # the last that any axis has shown
    near_range: int = 0  # for how many more samples clipping is looked for
    screen: RateSpikeFilter = field(default_factory=RateSpikeFilter)
    x: AxisClip = field(default_factory=AxisClip)
    y: AxisClip = field(default_factory=AxisClip)
    z: AxisClip = field(default_factory=AxisClip)


def start(model: Model) -> None:
    joint, settings = model.joint, model.settings
    put(joint.estimate, GYRO_BIAS, settings.gyro_bias)
    add_noise(joint, GYRO_BIAS, 3, settings.gyro_bias_stddev**2)
    for i in range(9):
        relative = 1.0 if i % 4 == 0 else model.tuning.cross_axis
        joint.prior_stddev[GYRO_MATRIX + i] = stddev = relative * settings.gyro_scale_stddev
        add_noise(joint, GYRO_MATRIX + i, 1, stddev * stddev)


@kernel
def read(gyro: Gyro, model: Model, sample: Vector, dt: float, lost: float) -> Vector:
    """The rotation vector of this step. `lost` is the part of `dt` whose samples are missing."""
    now, limit = model.now, model.settings.gyro_range
    before = now.rate
    reading = despike(gyro.screen, sample, GYRO_SPIKE)
    previous, gyro.reading = gyro.reading, reading
    now.rate = rate = apply(gyro.matrix, subtract(reading, gyro.bias))
    if model.block.zeroed and sample == ZERO:  # the bias is zeroed with the rest
        now.rate = rate = ZERO
    gyro.blind = 0.0
    # The cross product is the coning term: the axis moves during the step.
    turn = add_scaled(scale(dt, rate), dt * dt / 12.0, cross(before, rate))
    if gyro.screen.unexplained > 0.0:
        gyro.missed, gyro.screen.unexplained = add_identity(gyro.missed, gyro.screen.unexplained * dt * dt), 0.0
    if lost > 0.0:
        change = distance_squared(rate, before) + dot(rate, rate) * min(4.0 * lost * lost, 1.0)
        gyro.missed = add_identity(gyro.missed, 0.1 * change * lost * lost + _blind_variance(lost))
        turn = add_scaled(scale(dt - lost, rate), 0.5 * lost if lost < LONGEST_COAST else 0.0, add(before, rate))
    near = dot(sample, sample) > (min(0.9 * limit, SMALLEST_RANGE) if limit > 0.0 else SMALLEST_RANGE) ** 2
    spike = near and gyro.screen.held and limit == 0.0  # which must not be taken for the range
    if (near or gyro.near_range) and not spike:
        gyro.near_range = 2 if near else gyro.near_range - 1
        turn = add(turn, _bridge_clipping(gyro, sample, dt - lost, now.rotation, limit))
    gyro.jitter += dt * dt * distance_squared(add(reading, gyro.before), scale(2.0, previous))
    gyro.before = previous
    if not spike:
        gyro.earlier, gyro.last = gyro.last, sample
    return turn


@kernel
def coast(gyro: Gyro, model: Model, dt: float) -> Vector:
    """The rotation vector of a step that has no usable reading."""
    now, before = model.now, gyro.blind
    gyro.blind += dt
    growth = 0.1 * dot(now.rate, now.rate) * (gyro.blind**4 - before**4)
    gyro.missed = add_identity(gyro.missed, growth + _blind_variance(gyro.blind) - _blind_variance(before))
    if gyro.blind > LONGEST_COAST:
        now.rate = ZERO
    return scale(dt, now.rate)


@kernel
def _blind_variance(duration: float) -> float:
    return (0.5 * BLIND_ACCELERATION * duration * min(duration, 1.0)) ** 2


@kernel
def _bridge_clipping(gyro: Gyro, sample: Vector, dt: float, rotation: Matrix, limit: float) -> Vector:
    histories = transpose((sample, gyro.last, gyro.earlier))
    change, hint = distance_squared(sample, gyro.last), limit or gyro.range
    x, x_variance, x_range = watch_clipping(gyro.x, histories[0], change, dt, limit, hint)
    y, y_variance, y_range = watch_clipping(gyro.y, histories[1], change, dt, limit, hint)
    z, z_variance, z_range = watch_clipping(gyro.z, histories[2], change, dt, limit, hint)
    gyro.range = max(x_range, y_range, z_range) or gyro.range
    gyro.clipped = gyro.x.clipped or gyro.y.clipped or gyro.z.clipped
    if x_variance + y_variance + z_variance > 0.0:
        axes = transpose(rotation)
        missed = add_square(add_square(gyro.missed, x_variance, axes[0]), y_variance, axes[1])
        gyro.missed = add_square(missed, z_variance, axes[2])
    return (x, y, z)


@kernel
def predict(gyro: Gyro, model: Model, at_rest: bool) -> None:
    """θ̇ = R (δM ω − δb), and that turn adds v̂ × θ̇ to δv̇."""
    joint, block, settings, tuning = model.joint, model.block, model.settings, model.tuning
    turn = scale(block.duration, subtract(block.gyro, part(joint.estimate, GYRO_BIAS)))
    x, y, z = transpose(block.rotation)
    swept = transpose((cross(block.velocity, x), cross(block.velocity, y), cross(block.velocity, z)))
    for i in range(0 if block.zeroed else 6):
        row, axis = joint.transition[i], block.rotation[i] if i < VELOCITY else swept[i - VELOCITY]
        put(row, GYRO_BIAS, scale(-block.duration, apply_transposed(gyro.matrix, axis)))
        for j in range(3):
            put(row, GYRO_MATRIX + 3 * j, scale(turn[j], axis))
    if settings.gyro_bias_stddev > 0.0:
        # Much of the walk stands for what motion does to a gyro.
        walk = settings.gyro_bias_walk * (tuning.resting_walk if at_rest else 1.0)
        add_noise(joint, GYRO_BIAS, 3, walk * walk * block.duration)


@kernel
def add_its_noise(gyro: Gyro, model: Model, has_tilt: bool) -> None:
    block, tuning = model.block, model.tuning
    shaking = max(block.force_power + GRAVITY * (GRAVITY - 2.0 * block.force[2]), 0.0) * block.covered / block.duration
    block.gyro_noise = max(model.settings.gyro_noise**2, gyro.noise)
    block.gyro_noise += tuning.turning_noise**2 * block.power if model.evidence.gnss_aided else 0.0
    block.gyro_noise += tuning.force_noise**2 * shaking if has_tilt else 0.0
    block.jitter, gyro.jitter = gyro.jitter / block.duration, 0.0
    block.gyro_noise += tuning.aliasing * block.jitter
    widen_attitude(model.joint, add_identity(gyro.missed, block.gyro_noise * block.duration), block.velocity)
    gyro.missed = ZERO_SYMMETRIC


@kernel
def reopen(gyro: Gyro, model: Model) -> None:
    estimate = model.joint.estimate
    gyro.bias = part(estimate, GYRO_BIAS)
    columns = (part(estimate, GYRO_MATRIX), part(estimate, GYRO_MATRIX + 3), part(estimate, GYRO_MATRIX + 6))
    gyro.matrix = add_scaled_matrix(UNIT_MATRIX, 1.0, transpose(columns))
    if model.channels[GYRO].gain[0] < 0.0:  # it is mirrored about the body's up
        up = model.settings.body_axes[2]
        gyro.matrix = add_scaled_matrix(gyro.matrix, -2.0, outer(up, up))
