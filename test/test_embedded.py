"""The general observer, on every system that the paper names."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import rms

from mef_attitude import InputError
from mef_attitude.embedded import EmbeddedObserver, Signals, System, experiment, gains, systems
from mef_attitude.imu.result import to_rotation
from mef_attitude.simulation import paper_run

LANDMARKS = np.array([[2.0, 0.0, 1.0], [-1.0, 2.0, 0.0], [0.0, -2.0, -1.0]])
# Each system, a large error (in U^∨), and its C at time t. Quaternions have an implicit one.
CASES = {
    "quaternions": (systems.quaternions(), [0.495 * np.pi, 0.0, 0.0], None),
    "bearing": (systems.bearing(), [0.99 * np.pi, 0.0, 0.0], lambda t: np.eye(3)),
    "so3": (systems.so3(), [1.8, 1.8, 1.8], lambda t: systems.bearing_output([np.sin(t), 0.0, np.cos(t)])),
    "se2": (systems.se2(), [3.1, 5.0, -4.0], lambda t: systems.landmark_output(LANDMARKS[:, :2])),
    "se3": (systems.se3(), [1.8, 1.8, 1.8, 5.0, -4.0, 3.0], lambda t: systems.landmark_output(LANDMARKS)),
}


def simulate(name, duration, noise, start=None, prior=0.01, dt=0.1, seed=0, **options):
    """Yields the observer, the truth and the signals after each sample."""
    system, error, output = CASES[name]
    random, size = np.random.default_rng(seed), len(system.basis)
    observer = EmbeddedObserver(system, system.exp(start or error), prior * gains.initial(system, 1.0), **options)
    truth = system.origin
    for t in np.arange(1, round(duration / dt) + 1) * dt:
        velocity = np.array([0.2, 0.1 * np.cos(0.1 * t), 0.05, np.cos(t), 0.0, np.sin(2.0 * t)])[:size]
        truth = system.exp(-velocity * dt) @ truth
        if output:
            C = output(t)
            y = C @ truth + noise * random.normal(size=len(C))
        else:
            reference = np.array([np.sin(t), 0.0, np.cos(t)])
            z = to_rotation(truth).inv().apply(reference) + noise * random.normal(size=3)
            C, y = systems.quaternion_output(z, reference), np.zeros(4)
        U = system.wedge(velocity + 0.01 * noise * random.normal(size=size))
        B, Q = gains.velocity(system, observer.X, 1e-4 * dt * np.eye(size))
        signals = Signals(U, C, y, gains.explicit(dt * np.eye(len(C))), B, Q)
        observer.advance_sampled(dt, signals)
        yield observer, truth, signals


def distance(name, observer, truth):
    signs = (1.0, -1.0) if name == "quaternions" else (1.0,)
    return min(np.linalg.norm(sign * observer.estimate - truth) for sign in signs)


@pytest.mark.parametrize("name", CASES)
def test_the_derived_matrices_obey_their_definitions(name):
    system, random = CASES[name][0], np.random.default_rng(0)
    u, v = random.normal(size=(2, len(system.basis)))
    xi, X = random.normal(size=len(system.origin)), system.exp(v)
    np.testing.assert_allclose(system.upsilon(xi) @ u, system.wedge(u) @ xi, atol=1e-12)
    np.testing.assert_allclose(system.upsilon_bar(xi) @ u, system.wedge(u).T @ xi, atol=1e-12)
    np.testing.assert_allclose(X @ system.exp(u), system.exp(system.adjoint(X) @ u) @ X, atol=1e-10)
    point = X @ system.origin
    np.testing.assert_allclose(
        point @ system.invariants @ point, system.origin @ system.invariants @ system.origin, atol=1e-10
    )


def test_misprints_in_the_quaternion_example():
    system, q, omega = systems.quaternions(), np.array([0.5, 0.5, -0.5, 0.5]), np.array([0.3, -0.2, 0.5])
    printed_upsilon = np.vstack([-q[1:], q[0] * np.eye(3) + systems.skew(q[1:])])
    np.testing.assert_allclose(system.upsilon(q), -printed_upsilon)
    X = system.wedge(q[1:]) + q[0] * np.eye(4)  # X⁻¹ξ̊ = q
    moved = np.linalg.solve(X @ expm(+0.5 * system.wedge(omega)), system.origin)
    np.testing.assert_allclose((to_rotation(q).inv() * to_rotation(moved)).as_rotvec(), omega)
    z, reference = np.array([0.2, 1.0, -0.4]), np.array([0.0, 0.6, 0.8])
    misfit = z - to_rotation(q).inv().apply(reference)
    assert np.linalg.norm(systems.quaternion_output(z, reference) @ q) == pytest.approx(np.linalg.norm(misfit))
    np.testing.assert_allclose(gains.initial(system, 10.0), np.diag([0.0, 0.01, 0.01, 0.01]))


def test_the_implicit_gain_for_quaternions_is_isotropic():
    q, z = np.array([0.5, 0.5, -0.5, 0.5]), [0.2, 1.0, -0.4]
    arguments = (lambda z: systems.quaternion_output(z, [0.0, 0.0, 1.0]), z, q, 4.0 * np.eye(3))
    np.testing.assert_allclose(gains.implicit(*arguments), np.eye(4) / 4.0, atol=1e-12)
    np.testing.assert_allclose(
        gains.implicit(*arguments, complete=False), (np.eye(4) - np.outer(q, q)) / 4.0, atol=1e-12
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("prior", [0.01, 0.0])
def test_every_system_converges_from_a_large_error(name, prior):
    for observer, truth, _ in simulate(name, 30.0, 0.0, prior=prior):  # noqa: B007
        values = np.linalg.eigvalsh(observer.P)
        assert np.abs(observer.residual).max() < 1e-6 * values[-1]
        assert values[0] > -1e-6 * values[-1]
    assert distance(name, observer, truth) < 0.02


@pytest.mark.parametrize(
    ("name", "start"),
    [("quaternions", [np.pi / 2, 0, 0]), ("bearing", [np.pi, 0, 0]), ("se2", [np.pi, 0, 0])],
)
def test_an_exact_half_turn_is_no_trap(name, start):
    *_, (observer, truth, _) = simulate(name, 20.0, 0.0, start=start)
    assert distance(name, observer, truth) < 0.02


def test_a_stabiliser_leaves_p_singular():
    *_, (observer, _, _) = simulate("bearing", 5.0, 0.3)
    values = np.linalg.eigvalsh(observer.P)
    assert abs(values[0]) < 1e-9 * values[1]


def test_an_unobserved_direction_stays_unknown():
    system = systems.so3()
    observer = EmbeddedObserver(system, system.exp([2.0, 0.5, 1.0]), np.zeros((9, 9)))
    C, up = systems.bearing_output([0.0, 0.0, 1.0]), np.array([0.0, 0.0, 1.0])
    observer.advance(3.0, lambda t, X: Signals(np.zeros((9, 9)), C, up, np.eye(3), np.zeros((9, 0)), np.zeros((0, 0))))
    np.testing.assert_allclose(C @ observer.estimate, up, atol=1e-3)
    np.testing.assert_allclose(np.linalg.eigvalsh(observer.P), [0.0, 3.0, 3.0], atol=0.01)


@pytest.mark.parametrize("name", CASES)
def test_ten_times_the_papers_run_stays_converged(name):
    errors = [distance(name, observer, truth) for observer, truth, _ in simulate(name, 1000.0, 1.0)]
    assert rms(errors[5000:]) < 1.5 * rms(errors[1000:3000])
    assert max(errors[1000:]) < 0.6


@pytest.mark.parametrize("name", CASES)
def test_the_value_function_is_the_least_cost_of_reaching_each_error(name):
    """Against least squares over the first error and all the disturbances of the paper's cost."""
    system, dt = CASES[name][0], 0.002
    size, m = len(system.basis), len(system.origin)
    random = np.random.default_rng(1)
    H0, X0 = 5.0 * np.eye(m), system.exp(0.3 * np.ones(size))
    observer = EmbeddedObserver(system, X0, H0, rebase=False, max_step=dt / 8)
    C, y, U = random.normal(size=(3, m)), random.normal(size=3), system.wedge(random.normal(size=size))
    steps = 100
    reach = np.eye(m, m + steps * size)  # e(t), from the unknowns
    rows, targets = [np.sqrt(H0) @ reach], [np.sqrt(H0) @ system.origin]
    for k in range(steps):
        before = observer.X
        B, Q = gains.velocity(system, before, 0.5 * np.eye(size))
        observer.advance(dt, lambda t, X, B=B, Q=Q: Signals(U, C, y, 2.0 * np.eye(3), B, Q))
        disturbance = np.eye(size, reach.shape[1], m + k * size)
        rows += [np.sqrt(2.0 * dt) * C @ np.linalg.solve(before, reach), np.sqrt(Q * dt) @ disturbance]
        targets += [np.sqrt(2.0 * dt) * y, np.zeros(size)]
        reach = observer.X @ expm(-U * dt) @ np.linalg.solve(before, reach) + B @ disturbance * dt
    A, b = np.vstack(rows), np.concatenate(targets)
    conditions = np.block([[A.T @ A, reach.T], [reach, np.zeros((m, m))]])
    for e in (system.origin, system.exp(random.normal(size=size)) @ system.origin, random.normal(size=m)):
        best = np.linalg.solve(conditions, np.concatenate([A.T @ b, e]))[:-m]
        assert observer.value(e) == pytest.approx(0.5 * np.sum((A @ best - b) ** 2), rel=0.01)


def test_it_agrees_with_the_discrete_observer_more_closely_as_the_step_shrinks():
    run = paper_run(10.0, noise=0.3)
    discrete = to_rotation(experiment.discrete(run).wxyz)
    gaps = []
    for step in (0.1, 0.025, 0.006):
        integrated = to_rotation(experiment.integrated(run, max_step=step).wxyz)
        gaps.append(rms((integrated * discrete.inv()).magnitude()[30:]))
    assert gaps[0] > 2.0 * gaps[1] > 4.0 * gaps[2]
    assert gaps[2] < 1e-3


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (np.zeros((2, 3)), "must be"),
        ([np.eye(3)] * 2, "dependent"),
        (systems.bearing().basis[:2], "Lie algebra"),
    ],
)
def test_a_bad_basis_is_refused(basis, message):
    with pytest.raises(InputError, match=message):
        System(basis, [0.0, 0.0, 1.0])
