"""GNSS velocity, measured at the antenna. v = v̂ + θ × v̂ + δv shows tilt and heading alike."""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    UP,
    ZERO,
    add,
    add_scaled,
    apply,
    apply_transposed,
    conjugate,
    cross,
    dot,
    norm,
    rotate,
    scale,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import Reading, is_measured
from mef_attitude.intake.source import Source, is_new
from mef_attitude.model import channels, partial
from mef_attitude.model.history import Past
from mef_attitude.model.joint import give_prior, put
from mef_attitude.model.measurement import Noise, measure
from mef_attitude.model.shared import Model, corrected
from mef_attitude.model.states import ANTENNA, ATTITUDE, DELAYS, VELOCITY, VELOCITY_ERROR
from mef_attitude.model.velocity import resolved, second_order_variance
from mef_attitude.sources import gnss

DELAY = DELAYS + channels.VELOCITY
LEAST_STDDEV, WORST_STDDEV = 0.02, 1.5  # m/s
VERTICAL = 6.0  # the variance of the vertical over the horizontal's
SLIGHT, PLAIN = 0.03, 0.4  # the change that a repeated reading misses, as a share of its speed plus 1 m/s


@kernel
def start(model: Model) -> None:
    give_prior(model.joint, VELOCITY_ERROR, 2, model.tuning.velocity_error, ZERO)


@kernel
def screen(source: Source, model: Model, past: Past, reading: Reading) -> bool:
    """Many receivers give exactly zero below some speed."""
    size = math.inf if reading.value == ZERO else 1.0 + norm(reading.value)
    expected = rotate(conjugate(model.history.to_world), past.velocity)
    source.variance = max(reading.variance[0] or model.tuning.usual_velocity**2, LEAST_STDDEV**2)
    return is_new(source.repeats, reading.time, reading.value, expected, SLIGHT * size, PLAIN * size)


@kernel
def fuse(source: Source, model: Model, past: Past, reading: Reading) -> None:
    joint, channel, variance = model.joint, model.channels[channels.VELOCITY], source.variance
    stddev = math.sqrt(variance)
    gnss.place_antenna(model)
    value, swept = corrected(channel, reading.value), gnss.swept(model, past)
    velocity, lever = add(past.velocity, swept), add(resolved(model, past.velocity), swept)
    # A receiver smooths its velocity, so it errs most in a manoeuvre.
    allowance = model.tuning.gnss_smoothing**2 * dot(past.acceleration, past.acceleration)
    if channel.in_body_axes:
        lever = ZERO
    else:
        value = rotate(model.settings.from_true_north, value)
    linearising = second_order_variance(model, ZERO if channel.in_body_axes else velocity)
    # A likelihood is of the reading as it came, so a wrong unit goes on the prediction's side.
    unit = 1.0 / math.hypot(channel.gain[0], channel.gain[1])
    channel.energy.stated = reading.variance[0] > 0.0
    for i in range(3 if is_measured(reading, 2) else 2):
        axis = apply(past.rotation, model.settings.body_axes[i]) if channel.in_body_axes else UNIT_MATRIX[i]
        axis = scale(unit, axis)
        residual = unit * value[i] - dot(axis, velocity)
        put(joint.row, VELOCITY, axis)
        put(joint.row, ATTITUDE, cross(add_scaled(lever, -GRAVITY * past.ago, UP), axis))
        put(joint.row, ANTENNA, apply_transposed(past.rotation, cross(axis, past.rate)))
        joint.row[DELAY] = -dot(axis, past.acceleration)
        if i < 2:
            joint.row[VELOCITY_ERROR + i] = stddev
            residual -= stddev * float(joint.estimate[VELOCITY_ERROR + i])
        noise = Noise(variance * (VERTICAL if i == 2 else 1.0), allowance + linearising, source.interval, linearising)
        measure(model, channels.VELOCITY, i, partial.TRACK, residual, noise)
