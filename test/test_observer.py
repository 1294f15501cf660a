"""The discrete observer, against SciPy and the paper's scenario."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import nees, rms, total_error, turned

from mef_attitude import InputError, Observer
from mef_attitude.core import algebra, value
from mef_attitude.embedded import experiment, systems
from mef_attitude.imu.result import to_rotation
from mef_attitude.simulation import paper_run

seeded = settings(derandomize=True, deadline=None, max_examples=200)
seeds = st.integers(0, 2**32 - 1)


@seeded
@given(seeds, st.sampled_from([0.0, 1e-8, 0.06, 0.07, 1.0, math.pi - 1e-6]))
def test_the_algebra_agrees_with_scipy(seed, angle):
    axis, other = np.random.default_rng(seed).normal(size=(2, 3))
    turn = angle * axis / np.linalg.norm(axis)
    q, expected = algebra.exp(turn), Rotation.from_rotvec(turn)
    np.testing.assert_allclose(q, np.roll(expected.as_quat(), 1), atol=1e-15)
    np.testing.assert_allclose(algebra.log(np.negative(q)), turn, atol=1e-12)
    product = algebra.matrix(algebra.multiply(q, algebra.exp(other)))
    np.testing.assert_allclose(product, (expected * Rotation.from_rotvec(other)).as_matrix(), atol=1e-14)


@seeded
@given(seeds, st.sampled_from([0.0, 1e-8, 1e-3, 0.3, 10.0]), st.sampled_from([0.0, 3.0]))
def test_minimise_finds_the_lowest_eigenpair_and_rebases(seed, pull, constant):
    random = np.random.default_rng(seed)
    root, g = random.normal(size=(3, 3)), pull * random.normal(size=3)
    H = np.block([[constant, g], [g[:, None], root @ root.T]])
    v, P, residual = value.minimise((constant, tuple(g), (*np.diag(H)[1:], H[1, 2], H[1, 3], H[2, 3])))
    eigenvalues = np.linalg.eigvalsh(H)
    G = np.column_stack([algebra.multiply(unit, v) for unit in np.eye(4)])
    assert v[0] >= 0.0
    np.testing.assert_allclose(H @ v, eigenvalues[0] * np.array(v), atol=1e-12)
    np.testing.assert_allclose(algebra.full(P), (G.T @ H @ G)[1:, 1:] - eigenvalues[0] * np.eye(3), atol=1e-12)
    assert np.abs(residual).max() < 1e-12


def test_the_vector_cost_is_the_papers_up_to_a_constant():
    z, reference = np.random.default_rng(0).normal(size=(2, 3))
    c, g, P = value.add_vectors((0.0, algebra.ZERO, algebra.ZERO_SYMMETRIC), algebra.outer(z, reference))
    C = systems.quaternion_output(z, reference)
    ours = np.block([[c, np.array(g)], [np.array(g)[:, None], np.array(algebra.full(P))]])
    np.testing.assert_allclose(C.T @ C - ours, np.sum((z - reference) ** 2) * np.eye(4), atol=1e-12)


@pytest.mark.parametrize("prior", [20.0, math.inf])
@pytest.mark.parametrize(
    "start", [*Rotation.random(5, random_state=0), turned(180.0), turned(pitch=180.0), turned(yaw=180.0)]
)
def test_without_process_noise_it_solves_wahbas_problem(start, prior):
    random = np.random.default_rng(1)
    observer, attitude = Observer(np.roll(start.as_quat(), 1), prior), Rotation.identity()
    references, carried, stddevs = random.normal(size=(60, 3)), [], random.uniform(0.01, 0.1, 60)
    for reference, stddev in zip(references, stddevs, strict=True):
        gyro = random.normal(size=3)
        attitude = attitude * Rotation.from_rotvec(0.1 * gyro)
        measured = attitude.inv().apply(reference) + stddev * random.normal(size=3)
        observer.propagate(gyro, 0.1, 0.0)
        observer.update(measured, reference, stddev)
        carried.append(attitude.apply(measured))
    best = Rotation.align_vectors(references, carried, stddevs**-2.0)[0]
    assert np.radians(total_error(to_rotation(observer.wxyz), best * attitude)) < 1e-6


def test_an_exact_half_turn_with_exact_measurements():
    observer = Observer((0.0, 1.0, 0.0, 0.0))
    for axis in np.eye(3)[1:]:
        observer.update(axis, axis, 0.01)
    assert abs(observer.wxyz[0]) == pytest.approx(1.0, abs=1e-12)
    np.testing.assert_allclose(observer.covariance, 1e-4 * np.diag([0.5, 1.0, 1.0]), rtol=1e-5, atol=1e-12)


def test_propagation_adds_the_gyros_variance():
    observer = Observer(stddev=0.1)
    observer.propagate((0.0, 0.0, 1.0), 0.5, 0.2)
    np.testing.assert_allclose(observer.covariance, 0.02 * np.eye(3), atol=1e-15)
    np.testing.assert_allclose(observer.hessian, np.diag([0.0, 200.0, 200.0, 200.0]), atol=1e-10)


def test_the_papers_noisy_scenario_for_1000_seconds():
    """One run's mean NEES scatters by about 0.4, since its errors last for tens of seconds; so take eight."""
    errors, consistency = [], []
    for seed in range(8):
        run = paper_run(1000.0, seed=seed)
        observer, history = Observer(np.roll(turned(178.2).as_quat(), 1)), []
        for gyro, measured, reference in zip(run.gyro[1:], run.measured[1:], run.reference[1:], strict=True):
            observer.propagate(gyro, 0.1, 0.01)
            observer.update(measured, reference, 1.0)
            history.append((observer.wxyz, observer.covariance, observer.residual, observer.hessian))
        wxyz, covariance, residual, hessian = map(np.array, zip(*history, strict=True))
        eigenvalues = np.linalg.eigvalsh(hessian[:, 1:, 1:])
        assert eigenvalues.min() > 0.0
        assert np.all(np.linalg.norm(residual, axis=1) < 1e-13 * eigenvalues[:, 2])
        assert np.count_nonzero(residual) > 0.5 * residual.size
        errors.append(rms(total_error(to_rotation(wxyz), run.truth[1:])[1000:]))
        consistency.append(nees(to_rotation(wxyz), run.truth[1:], covariance)[1000:].mean())
    assert max(errors) < 7.0 and rms(errors) < 5.0
    assert 2.5 < np.mean(consistency) < 3.5


def test_without_rebasing_the_integrated_estimate_flips():
    run = paper_run(160.0)
    assert np.degrees(experiment.integrated(run).error[1000:]).max() < 15.0
    error = np.degrees(experiment.integrated(run, rebase=False).error)
    assert error[500:1000].max() < 15.0 < 150.0 < error[1000:].max()


def test_the_printed_step_control_follows_a_saddle_with_no_residual():
    trace = experiment.integrated(paper_run(20.0, noise=0.0), printed_steps=True)
    assert np.degrees(trace.error[-1]) > 179.0 and trace.eigenvalues[-1, 0] < 0.0
    assert np.abs(trace.residual).max() < 1e-10


def test_the_paper_command_prints_and_draws(cli, tmp_path):
    code, out, _ = cli("paper", "--duration", "30", "-o", tmp_path / "figure.png")
    rows = {line[:34].strip(): line[34:].split() for line in out.splitlines()}
    assert code == 0 and rows["first error (°)"] == ["178.2", "178.2"]
    assert max(map(float, rows["last error (°)"])) < 0.01
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli("paper", "-o", tmp_path / "figure.png")[2]
    assert "--duration" in cli("paper", "--duration", "nan")[2]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Observer((0, 0, 0, 0)),
        lambda: Observer(stddev=0.0),
        lambda: Observer().propagate((0, 0), 0.1, 0.1),
        lambda: Observer().propagate((0, 0, 1), -0.1, 0.1),
        lambda: Observer().update((np.nan, 0, 0), (1, 0, 0), 0.1),
        lambda: Observer().update((1, 0, 0), "up", 0.1),
    ],
)
def test_bad_arguments_are_refused(misuse):
    with pytest.raises(InputError):
        misuse()
