"""What the magnetometer's north may be wrong by: hard iron that is not yet learnt, and a dispute with the gyro."""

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
class Dispute:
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
    return model.tuning.iron_doubt * shown * square


@kernel
def forget_iron(iron: Iron) -> None:
    iron.last = iron.pull = iron.found = ZERO
    iron.normal, iron.square = ZERO_SYMMETRIC, 0.0


@kernel
def follow_dispute(dispute: Dispute, model: Model, angle: float, changed: float, time: float) -> None:
    if dispute.time < ONSET:
        dispute.turn, dispute.first_angle = 0.0, angle
    dispute.time += time
    dispute.turn += time * dot(model.now.rate, model.block.rotation[2])
    dispute.angle = angle
    dispute.changed += (changed - dispute.changed) * share(time, 5.0, dispute.time - ONSET)


@kernel
def only_turned(dispute: Dispute) -> bool:
    """The strength and dip are still the Earth's, so it may well be the gyro that erred."""
    return dispute.changed < (0.5 * UNEVEN) ** 2


@kernel
def blame_gyro(dispute: Dispute, model: Model) -> None:
    """A sound field that slips away in step with the turn shows the gyro's scale to be far off. Unlearn it."""
    slip = (dispute.angle - dispute.first_angle + math.pi) % (2.0 * math.pi) - math.pi
    if abs(dispute.turn) > TELLING_TURN and only_turned(dispute) and 0.02 < abs(slip / dispute.turn) < 0.4:
        joint, vertical = model.joint, model.block.rotation[2]
        joint.row[YAW] = dispute.turn
        for i in range(3):
            put(joint.row, GYRO_MATRIX + 3 * i, scale(vertical[i], vertical))
        spread_along_row(joint, (slip / dispute.turn) ** 2)
        add_noise(joint, YAW, 1, dispute.angle**2)
        dispute.time = 0.0
        dispute.miscounts += 1


@kernel
def disputed_variance(dispute: Dispute, reference_time: float, limit: float) -> float:
    """Either side may be right. The new field is the likelier the longer it lasts, and the less it has changed."""
    patience = 3.0 if only_turned(dispute) else 3.0 + 2.0 * reference_time
    likely = dispute.time / (dispute.time + patience) / (1.0 + dispute.changed / limit**2)
    return 0.3 * likely * dispute.angle**2
