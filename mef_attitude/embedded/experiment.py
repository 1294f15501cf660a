"""The paper's experiment (its section 5.2), through the integrated equations and the discrete observer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array
from mef_attitude.core.observer import Observer
from mef_attitude.embedded import gains, systems
from mef_attitude.embedded.observer import EmbeddedObserver, Signals
from mef_attitude.imu.result import to_rotation
from mef_attitude.simulation import PAPER_GYRO_STDDEV, PAPER_INITIAL_ERROR, PAPER_VECTOR_STDDEV, PaperRun

_SYSTEM = systems.quaternions()
_START = _SYSTEM.exp([0.5 * PAPER_INITIAL_ERROR, 0.0, 0.0])
_Point = tuple[Array, Array, Array]  # q̂, Υᵀη and P


@dataclass(frozen=True)
class Trace:
    t: Array
    wxyz: Array
    error: Array  # rad
    correction: Array  # |Δ^∨|, as its mean over each sample's step, 1/s
    residual: Array
    eigenvalues: Array  # of P
    nees: Array


def integrated(
    run: PaperRun,
    rebase: bool = True,
    printed_gain: bool = False,
    printed_steps: bool = False,
    max_step: float = 0.1,
) -> Trace:
    """The `printed_` options undo this project's corrections to the paper's R and step control."""
    limits = {
        "max_step": max_step,
        "max_turn": 0.1 * max_step,
        "max_change": None if printed_steps else 0.5 * max_step,
    }
    observer = EmbeddedObserver(_SYSTEM, _START, gains.initial(_SYSTEM, 10.0), rebase=rebase, **limits)  # type: ignore[arg-type]

    def points() -> Iterator[_Point]:
        yield observer.estimate, observer.residual, observer.P
        for dt, gyro, z, reference in zip(
            np.diff(run.t), run.gyro[1:], run.measured[1:], run.reference[1:], strict=True
        ):
            U = _SYSTEM.wedge(0.5 * gyro)
            output = partial(systems.quaternion_output, reference=reference)
            predicted = _SYSTEM.exp(-0.5 * gyro * dt) @ observer.estimate
            R = gains.implicit(output, z, predicted, PAPER_VECTOR_STDDEV**2 * dt * np.eye(3), complete=not printed_gain)
            B, Q = gains.velocity(_SYSTEM, observer.X, (0.5 * PAPER_GYRO_STDDEV) ** 2 * dt * np.eye(3))
            observer.advance_sampled(dt, Signals(U, output(z), np.zeros(4), R, B, Q))
            yield observer.estimate, observer.residual, observer.P

    return _trace(run, points())


def discrete(run: PaperRun) -> Trace:
    observer = Observer(_START.T @ _SYSTEM.origin)

    def points() -> Iterator[_Point]:
        yield observer.wxyz, observer.residual, observer.hessian[1:, 1:]
        for dt, gyro, z, reference in zip(
            np.diff(run.t), run.gyro[1:], run.measured[1:], run.reference[1:], strict=True
        ):
            observer.propagate(gyro, dt, PAPER_GYRO_STDDEV)
            observer.update(z, reference, PAPER_VECTOR_STDDEV)
            yield observer.wxyz, observer.residual, observer.hessian[1:, 1:]

    return _trace(run, points())


def _trace(run: PaperRun, points: Iterator[_Point]) -> Trace:
    wxyz, residual, P = map(np.array, zip(*points, strict=True))
    rotation, dt = to_rotation(wxyz), np.diff(run.t)
    error = (run.truth * rotation.inv()).as_rotvec()
    by_gyro = to_rotation(np.array([algebra.exp(turn) for turn in (run.gyro[1:] * dt[:, None]).tolist()]))
    correction = 0.5 * (rotation[1:] * (rotation[:-1] * by_gyro).inv()).magnitude() / dt
    nees = 0.25 * np.einsum("ni,nij,nj->n", error, P, error)
    size = np.linalg.norm(error, axis=1)
    return Trace(run.t, wxyz, size, np.append(np.nan, correction), residual, np.linalg.eigvalsh(P), nees)
