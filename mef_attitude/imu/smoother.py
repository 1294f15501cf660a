"""Uses the future too: runs the filter in both directions and minimises the sum of the value functions.

A first pass learns the calibration. The filter then turns round and runs back, turns again and runs
forward. Both of those passes know the same calibration, so their value functions are averaged, not added:
the minimum is the same, and the covariance stays true whatever they share. The heading is averaged apart,
since either pass may step it by any angle, and then smoothed so that yaw follows the gyro.
"""

import itertools

import numpy as np

from mef_attitude import progress
from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.engine import NO_MAG, Engine
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.passes import PIECE, Passes
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.kinds import IMU
from mef_attitude.model import flags
from mef_attitude.model.row import COLUMNS, CONTINUOUS_TURN, COVARIANCE, ELAPSED, FLAGS, GYRO_BIAS, RESIDUAL, WXYZ
from mef_attitude.sources.gyro import LONGEST_COAST

MOST_SAMPLES = 4_000_000
PASSES = 4
# Three passes count each reading three times, and would make the calibration surer than the readings allow. They
# also have no need to hurry after a lasting acceleration, since the other direction knows better.
_RETUNING = {"accel_bias_stddev": 0.05, "gyro_scale_stddev": 0.36}
_TWO_SIDED = {
    "residual_time": 3.0,
    "residual_force": 3.0,
    "tilt_rate": 0.04,
    "force_time": 0.09,
    "drift_rate": 0.25,
    "resting_walk": 3.3,
    "assumed_life": 100.0,
}
_KEPT = flags.RESTARTED | flags.GAP  # from the causal pass
_SETTLING = 10.0  # s/rad; a heading is smoothed over this times its σ
_PINNED = 1e-4  # rad²; along a freer heading, two tilts that differ would meet by sliding
_YAW_VARIANCE = COVARIANCE.stop - 1


def check_size(samples: int, purpose: str = "smoothing") -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{purpose} holds everything in memory and takes up to {MOST_SAMPLES:,} samples, which this recording "
            "exceeds; split it"
        )


def smooth(attitude_filter: AttitudeFilter, events: Events) -> Estimate:
    """The smoothed estimate. `attitude_filter` makes the first pass, so its counts describe `events`."""
    causal = attitude_filter.process(events)
    parameters = dict(attitude_filter.parameters)
    parameters.update({name: factor * parameters[name] for name, factor in _RETUNING.items()})
    starts = _run_starts(causal.rows)
    samples = np.flatnonzero(events.kind == IMU)
    for start, end in itertools.pairwise([*starts, len(samples)]):
        run = events[int(samples[start - 1]) + 1 if start else 0 : int(samples[end - 1]) + 1]
        engine = Engine(parameters, attitude_filter.engine.model_declination)
        if attitude_filter.engine.is_compiled:
            engine.compile()
        _smooth_run(engine, run, causal.rows[start:end])
    return causal


def _run_starts(rows: Array) -> list[int]:
    """Where the filter started afresh, stray stamps apart: after those its clock carries on."""
    restarts = np.flatnonzero(rows[:, FLAGS].astype(int) & flags.RESTARTED).tolist()
    stray = [i for i in restarts if 0 < i < len(rows) - 1 and rows[i + 1, ELAPSED] > rows[i - 1, ELAPSED]]
    for i in stray:
        rows[i, ELAPSED] = 0.5 * (rows[i - 1, ELAPSED] + rows[i + 1, ELAPSED])
    return sorted({0, *restarts} - set(stray)) if len(rows) else []


def _rows_of(engine: Engine, events: Events) -> Array:
    out = np.empty((np.count_nonzero(events.kind == IMU), COLUMNS))
    engine.run((events.code, events.stamp, events.arrival, events.values[:, :3], events.values[:, 3:], NO_MAG), out)
    progress.advance(len(out))
    return out


def _run_passes(engine: Engine, events: Events, rows: Array) -> tuple[Array, Array, Array]:
    """Give `rows` the mean tilt. Returns the turns to the mean heading and to the continuous yaw, and the variance."""
    passes = Passes(events, rows[:, ELAPSED])
    engine.retune(_TWO_SIDED)
    for _, piece in passes.forwards():
        _rows_of(engine, piece)
    engine.turn_round()
    backward = np.empty((len(rows), FLAGS + 1), np.float32)  # good to 1e-5°
    for samples, piece in passes.backwards():
        backward[samples] = _rows_of(engine, piece)[::-1, : FLAGS + 1]
    engine.turn_round()
    turn, steps, variance = np.empty((3, len(rows)))
    for samples, piece in passes.forwards():
        forward = _rows_of(engine, piece)
        steps[samples] = forward[:, CONTINUOUS_TURN]
        turn[samples], variance[samples] = _merge(forward, backward[samples].astype(float))
        forward[:, FLAGS] = forward[:, FLAGS].astype(int) & ~_KEPT | rows[samples, FLAGS].astype(int) & _KEPT
        rows[samples, :ELAPSED] = forward[:, :ELAPSED]
    return turn, steps, variance


def _smooth_run(engine: Engine, events: Events, rows: Array) -> None:
    """Replace the causal `rows` of one run."""
    first, causal_variance, relative = rows[:1].copy(), rows[:, _YAW_VARIANCE].copy(), not np.any(_is_observed(rows))
    turn, steps, variance = _run_passes(engine, events, rows)
    if relative and not np.any(_is_observed(rows)):  # only the causal pass knows the origin and the variance
        turn[:], variance = _heading_difference(first, rows[:1]), causal_variance
    else:
        smoothed = steps + _smooth_angle(turn - steps, variance, rows)
        turn, variance = smoothed, variance + np.angle(np.exp(1j * (smoothed - turn))) ** 2
    for start in range(0, len(rows), PIECE):
        part = slice(start, start + PIECE)
        _turn_heading(rows[part], turn[part], variance[part])
    rows[:, CONTINUOUS_TURN] = first[0, CONTINUOUS_TURN] + _heading_difference(first, rows[:1])
    signs = np.einsum("ij,ij->i", rows[:, WXYZ], np.vstack([first[:, WXYZ], rows[:-1, WXYZ]]))
    rows[:, WXYZ] *= np.cumprod(np.where(signs < 0, -1.0, 1.0))[:, None]


def _is_observed(rows: Array) -> Array:
    return rows[:, FLAGS].astype(int) & flags.HEADING_OBSERVED > 0


def _merge(forward: Array, backward: Array) -> tuple[Array, Array]:
    """Move `forward` to the mean of the two tilts. Returns the turn to their mean heading, and its variance."""
    backward[:, WXYZ] /= np.linalg.norm(backward[:, WXYZ], axis=1, keepdims=True)
    apart, own, other = (
        _heading_difference(backward, forward),
        *(rows[:, _YAW_VARIANCE] for rows in (forward, backward)),
    )
    share, mean = own / (own + other), 2.0 * own * other / (own + other)
    disputed = apart * apart > 9.0 * (own + other)  # then σ covers both stories
    observed = (_is_observed(forward) | _is_observed(backward)) & ~disputed
    forward[:, FLAGS] = forward[:, FLAGS].astype(int) & ~flags.HEADING_OBSERVED | flags.HEADING_OBSERVED * observed
    turn, variance = share * apart, mean + 0.25 * apart * apart * disputed
    _turn_heading(backward, -apart, _PINNED)
    _turn_heading(forward, 0.0 * apart, _PINNED)
    _combine(forward, backward)
    return turn, variance


def _smooth_angle(angle: Array, variance: Array, rows: Array) -> Array:
    """The random walk that fits it best, so that it changes only as far and as fast as the evidence calls for."""
    from scipy.linalg import solveh_banded

    if len(angle) < 2:
        return angle
    step = np.maximum(np.diff(rows[:, ELAPSED]), 1e-6)
    found = rows[1:, FLAGS].astype(int)
    blind = (found & flags.CLIPPED > 0) | (found & flags.GAP > 0) & (step > LONGEST_COAST)  # there the gyro is no guide
    weight, link = np.append(step, step[-1]) / variance, np.where(blind, 0.0, _SETTLING**2 / step)
    bands = np.array([np.append(0.0, -link), weight + np.append(0.0, link) + np.append(link, 0.0)])
    return np.arctan2(*solveh_banded(bands, (weight * [np.sin(angle), np.cos(angle)]).T).T)


def _times(p: Array, q: Array) -> Array:
    return np.stack(np.broadcast_arrays(*algebra.multiply(tuple(p.T), tuple(q.T))), axis=-1)


def _error(of: Array, about: Array) -> Array:
    return _times(of[:, WXYZ], about[:, WXYZ] * (1.0, -1.0, -1.0, -1.0))


def _heading_difference(of: Array, about: Array) -> Array:
    w, _, _, z = _error(of, about).T
    return 2.0 * np.arctan2(z * np.copysign(1.0, w), np.abs(w))


def _turn_heading(rows: Array, angle: Array, variance: Array | float) -> None:
    """Turn about the vertical, and give the heading this variance, apart from the tilt's."""
    turn = np.column_stack([np.cos(0.5 * angle), 0.0 * angle, 0.0 * angle, np.sin(0.5 * angle)])
    rotation = np.moveaxis(np.array(algebra.matrix(tuple(turn.T))), -1, 0)
    covariance = rotation @ Estimate(rows).covariance @ rotation.swapaxes(1, 2)
    covariance[:, 2, :] = covariance[:, :, 2] = 0.0
    covariance[:, 2, 2] = variance
    rows[:, WXYZ], rows[:, COVARIANCE] = _times(turn, rows[:, WXYZ]), covariance.reshape(-1, 9)


def _tangents(q: Array) -> Array:
    """(N, 3, 4): the rows eᵢ * q."""
    return np.stack([_times(unit[None], q) for unit in np.eye(4)[1:]], axis=1)


def _combine(forward: Array, backward: Array) -> None:
    """Move `forward` to the minimum of the two value functions' mean."""
    tangents = _tangents(_error(backward, forward))
    hessian = 2.0 * tangents.swapaxes(1, 2) @ np.linalg.inv(Estimate(backward).covariance) @ tangents
    hessian[:, 1:, 1:] += 2.0 * np.linalg.inv(Estimate(forward).covariance)
    values, vectors = np.linalg.eigh(hessian)
    best = vectors[:, :, 0]
    tangents = _tangents(best)
    axes = tangents @ vectors[:, :, 1:]
    gaps = np.maximum(values[:, 1:] - values[:, :1], 1e-15 * values[:, 3:])
    forward[:, WXYZ] = _times(best, forward[:, WXYZ])
    forward[:, COVARIANCE] = (4.0 * axes / gaps[:, None, :] @ axes.swapaxes(1, 2)).reshape(-1, 9)
    forward[:, RESIDUAL] = -(tangents @ hessian @ best[:, :, None])[:, :, 0]
    forward[:, GYRO_BIAS] = 0.5 * (forward[:, GYRO_BIAS] - backward[:, GYRO_BIAS])
