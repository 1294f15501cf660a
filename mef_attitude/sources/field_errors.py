"""Errors of the magnetometer's north: hard iron that is not yet learnt, and a field that the gyro contradicts."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import (
    ZERO,
    ZERO_SYMMETRIC,
    Symmetric,
    Vector,
    add_identity,
    add_scaled,
    add_square,
    apply,
    apply_symmetric,
    dot,
    horizontal_square,
    invert,
    scale,
    scale_symmetric,
    share,
    subtract,
    wrap,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model.joint import add_noise, put, spread_along_row
from mef_attitude.model.shared import Model
from mef_attitude.model.states import GYRO_MATRIX, YAW

STRIDE = 0.25  # rad of turn between the readings that are compared
KEEP = 0.98  # of the sums, at each stride
UNEVEN = 0.03  # the strength of a sound field varies this much from place to place
TURNED, ROCKED = 0.045, 0.011  # variances in sensor axes: of the field's direction, and of the vertical
ONSET = 0.7  # s in which a disturbance is still arriving
TELLING_TURN = 1.5  # rad; hard iron would have changed the field's strength by then


@dataclass(slots=True)
class Iron:
    """The Earth's field keeps its strength, so Δ|m|²/2 = h · Δm. These are the sums of that regression."""

    last: Vector = ZERO
    turn: Vector = odd(ZERO)
    normal: Symmetric = ZERO_SYMMETRIC
    pull: Vector = ZERO
    square: float = 0.0
    found: Vector = ZERO  # h, times the regression's correlation, since an uneven field fits some h too


@dataclass(slots=True)
class Disturbance:
    """Since the field became disturbed."""

    time: float = 0.0
    turn: float = 0.0  # the gyro's, about the vertical
    first_angle: float = 0.0  # between the field's north and ours
    angle: float = 0.0
    changed: float = 0.0  # the mean square of the change in strength and dip
    miscounts: int = 0  # how often the gyro's scale was found to blame


@kernel
def watch_iron(iron: Iron, model: Model, reading: Vector, learnt: Vector) -> None:
    block = model.block
    iron.turn = add_scaled(iron.turn, block.duration, model.now.rate)
    if block.power * block.duration**2 > STRIDE**2:  # the mean of a fast turn is short
        return
    if iron.last == ZERO or dot(iron.turn, iron.turn) > STRIDE**2:
        step = subtract(reading, iron.last)
        growth = 0.5 * (dot(reading, reading) - dot(iron.last, iron.last)) - dot(learnt, step)
        if iron.last != ZERO and dot(step, step) < 4.0 * dot(iron.turn, iron.turn):  # else it met a magnet
            iron.normal = add_square(scale_symmetric(KEEP, iron.normal), 1.0, step)
            iron.pull = add_scaled(scale(KEEP, iron.pull), growth, step)
            iron.square = KEEP * iron.square + growth * growth
            best = apply_symmetric(invert(add_identity(iron.normal, 0.01), 1.0), iron.pull)
            iron.found = scale(math.sqrt(abs(dot(best, iron.pull)) / (iron.square + 1e-12)), best)
        iron.last, iron.turn = reading, ZERO


@kernel
def iron_variance(iron: Iron, model: Model) -> float:
    """Of the horizontal field. A sensor that has hardly turned shows no iron, and one in the hand shows false iron."""
    evidence = model.evidence
    shown = min((1.0 - dot(evidence.mean_field, evidence.mean_field)) / TURNED, 1.0)
    shown /= 1.0 + (evidence.variety / ROCKED) ** 4
    square = max(horizontal_square(apply(model.now.rotation, iron.found)) - UNEVEN**2, 0.0)
    return model.tuning.iron_share * shown * square


@kernel
def forget_iron(iron: Iron) -> None:
    iron.last = iron.pull = iron.found = ZERO
    iron.normal, iron.square = ZERO_SYMMETRIC, 0.0


@kernel
def follow_disturbance(disturbance: Disturbance, model: Model, angle: float, changed: float, time: float) -> None:
    if disturbance.time < ONSET:
        disturbance.turn, disturbance.first_angle = 0.0, angle
    disturbance.time += time
    disturbance.turn += time * dot(model.now.rate, model.block.rotation[2])
    disturbance.angle = angle
    disturbance.changed += (changed - disturbance.changed) * share(time, 5.0, disturbance.time - ONSET)


@kernel
def only_turned(disturbance: Disturbance) -> bool:
    """The strength and dip are still the Earth's, so it may well be the gyro that erred."""
    return disturbance.changed < (0.5 * UNEVEN) ** 2


@kernel
def blame_gyro(disturbance: Disturbance, model: Model) -> None:
    """A sound field that slips away in step with the turn shows the gyro's scale to be far off. Widen it."""
    slip = wrap(disturbance.angle - disturbance.first_angle)
    if abs(disturbance.turn) > TELLING_TURN and only_turned(disturbance) and 0.02 < abs(slip / disturbance.turn) < 0.4:
        joint, vertical = model.joint, model.block.rotation[2]
        joint.row[YAW] = disturbance.turn
        for i in range(3):
            put(joint.row, GYRO_MATRIX + 3 * i, scale(vertical[i], vertical))
        spread_along_row(joint, (slip / disturbance.turn) ** 2)
        add_noise(joint, YAW, 1, disturbance.angle**2)
        disturbance.time = 0.0
        disturbance.miscounts += 1


@kernel
def disturbance_variance(disturbance: Disturbance, reference_time: float, limit: float) -> float:
    """Either side may be right. The new field is the likelier the longer it lasts, and the less it has changed."""
    patience = 3.0 if only_turned(disturbance) else 3.0 + 2.0 * reference_time
    likely = disturbance.time / (disturbance.time + patience) / (1.0 + disturbance.changed / limit**2)
    return 0.3 * likely * disturbance.angle**2
