"""`estimate` and `AttitudeFilter`: the same answers every way, an honest σ, and no input that breaks them."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import (
    assert_sound,
    nees,
    pulse,
    rest,
    rms,
    tilt_error,
    times,
    to_events,
    total_error,
    turned,
    yaw,
)

from mef_attitude import AttitudeFilter, Estimate, Flag, InputError, estimate
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.simulation import imu_run, paper_run, tumbling_run


def arrays(run):
    return run.t, run.gyro, run.accel, run.mag


def troubled_run():
    run = tumbling_run(20.0, start=turned(120.0, 40.0, -70.0))
    run.gyro[300], run.mag[::3], run.accel[500, 0], run.gyro[700:720, 1] = np.nan, np.nan, 200.0, 4.36
    run.t[1000:] += 3.0
    run.t[1500:] -= 18.0
    return run


def test_one_sample_at_a_time_gives_the_same_answers():
    run, attitude_filter = troubled_run(), AttitudeFilter(world_frame="ned")
    singles = [attitude_filter.update(*sample).rows for sample in zip(*arrays(run), strict=True)]
    result = estimate(*arrays(run), world_frame="ned")
    np.testing.assert_array_equal(singles, result.rows)
    for name in ("wxyz", "covariance", "residual", "gyro_bias"):
        np.testing.assert_allclose(getattr(attitude_filter, name), getattr(result, name)[-1], rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(4.0 * np.linalg.inv(attitude_filter.hessian[1:, 1:]), result.covariance[-1], rtol=1e-9)


def test_plain_python_gives_the_compiled_answers_and_can_switch_over():
    pytest.importorskip("numba")
    stream = to_events(troubled_run())
    compiled, switching = AttitudeFilter(), AttitudeFilter(compiled=False)
    assert compiled.engine.is_compiled and not switching.engine.is_compiled
    first = switching.process(stream[:3500]).rows
    switching.compile()
    np.testing.assert_allclose(
        np.vstack([first, switching.process(stream[3500:]).rows]), compiled.process(stream).rows, atol=1e-7
    )
    assert switching.counts == compiled.counts


def test_the_packed_state_has_every_field_of_the_plain_one():
    pytest.importorskip("numba")

    def compare(plain, packed):
        for field in dataclasses.fields(plain):
            member, twin = getattr(plain, field.name), getattr(packed, field.name)
            for item, packed_item in zip(member, twin, strict=True) if isinstance(member, list) else [(member, twin)]:
                if item is None:  # room for a hypothesis
                    continue
                (compare if dataclasses.is_dataclass(item) else np.testing.assert_array_equal)(item, packed_item)

    compare(AttitudeFilter(compiled=False).engine.state, AttitudeFilter().engine.state)


def test_the_library_needs_no_ros_and_no_numba():
    code = (
        "import sys; sys.modules.update(rclpy=None, numba=None); import mef_attitude;"
        "print(*mef_attitude.estimate([0.0], [[0, 0, 0]], [[0, 9.8, 0]]).rotation.as_rotvec()[0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    np.testing.assert_allclose(np.array(done.stdout.split(), float), [np.pi / 2, 0.0, 0.0], atol=1e-9)


def test_every_sample_is_a_real_update_with_its_residual_at_round_off():
    run = tumbling_run(10.0)
    result = estimate(*arrays(run))
    largest = 4.0 / np.linalg.eigvalsh(result.covariance)[:, 0]
    assert np.all(np.linalg.norm(result.residual, axis=1) < 1e-12 * largest)
    assert np.mean(result.residual.any(axis=1)) > 0.95
    assert np.all(np.diff(result.covariance[:, 0, 0]) != 0.0)
    run.accel[505, 0] += 5.0
    moved = np.flatnonzero(np.any(estimate(*arrays(run)).wxyz != result.wxyz, axis=1))
    assert moved[0] == 505


@pytest.mark.parametrize("rate", [20.0, 100.0, 2000.0])
def test_one_set_of_defaults_serves_every_rate_with_an_honest_sigma(rate):
    errors, consistency = [], []
    for seed in range(4):
        run = tumbling_run(60.0, 1.0 / rate, seed, Rotation.random(random_state=seed))
        result, late = estimate(*arrays(run)), run.t > 20.0
        errors.append(rms(total_error(result.rotation, run.truth)[late]))
        consistency.append(nees(result.rotation, run.truth, result.covariance)[late].mean())
        assert np.all(result.flags[late] & Flag.CONVERGED)
    assert max(errors) < 1.0
    assert 0.1 < np.mean(consistency) < 3.5


def test_the_gyros_scale_is_learnt():
    t = times(120.0)
    run = imu_run(t, 3.0 * np.sin(np.outer(t, (0.31, 0.53, 0.17))))
    attitude_filter = AttitudeFilter()
    attitude_filter.process(to_events(dataclasses.replace(run, gyro=run.gyro * (1.008, 0.995, 1.004))))
    np.testing.assert_allclose(
        np.diag(attitude_filter.engine.state.hypotheses[0].gyro.matrix) * (1.008, 0.995, 1.004), 1.0, atol=1e-3
    )


def test_with_the_papers_settings_the_filter_is_the_observer():
    from mef_attitude.embedded import experiment

    run = paper_run(50.0)
    quiet = {"gyro_bias_stddev": 0, "gyro_scale_stddev": 0, "timing_stddev": 0, "gyro_noise": 0.01 * 0.1**0.5}
    attitude_filter = AttitudeFilter(
        use_accel=False, vectors=["sun"], sun={"stddev": 1.0, "reference_topic": "r"}, **quiet
    )
    attitude_filter.set_orientation(experiment.discrete(run).wxyz[0])
    attitude_filter.update(0.0, run.gyro[0])
    for t, gyro, measured, reference in zip(run.t[1:], run.gyro[1:], run.measured[1:], run.reference[1:], strict=True):
        attitude_filter.add_vector("sun", t, measured)
        attitude_filter.add_reference("sun", t, reference)
        attitude_filter.update(t, gyro)
    assert abs(attitude_filter.wxyz @ experiment.discrete(run).wxyz[-1]) > np.cos(0.5 * np.radians(0.05))


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_a_vector_gives_the_heading_beside_gravity(frame):
    run = tumbling_run(20.0, start=turned(20.0, 10.0, 170.0))
    to_frame = turned() if frame == "enu" else turned(180.0, 0.0, 90.0)
    reference = to_frame.apply([0.8, 0.0, 0.6])
    attitude_filter = AttitudeFilter(
        world_frame=frame, declination=0.3, vectors=["sun"], sun={"reference": reference, "stddev": 0.02}
    )
    for i, t in enumerate(run.t):
        if i % 25 == 24:
            attitude_filter.add_vector(
                "sun", t, run.truth[i].inv().apply([0.8, 0.0, 0.6]) if i % 100 != 99 else [np.nan] * 3
            )
        sample = attitude_filter.update(t, run.gyro[i], run.accel[i])
    assert total_error(sample.rotation, to_frame * run.truth[-1]) < 1.0
    assert sample.flags & Flag.HEADING_OBSERVED
    assert list(attitude_filter.notices) == ["vector_skipped"]


def test_roll_pitch_and_yaw_rebuild_the_rotation_even_at_the_poles():
    for rotation in (
        Rotation.random(200, random_state=0),
        Rotation.from_euler("xyz", [[0.3, np.pi / 2, 1.0], [0.3, -np.pi / 2, 1.0]]),
    ):
        rows = np.roll(rotation.as_quat(), 1, axis=1)
        assert total_error(Rotation.from_euler("xyz", Estimate(rows).roll_pitch_yaw), rotation).max() < 1e-6


@pytest.mark.parametrize("mag", [False, True])
def test_smoothing_beats_the_causal_estimate_from_the_first_sample(mag):
    run = tumbling_run(40.0)
    causal, smooth = (estimate(*arrays(run)[: 3 + mag], smooth=both) for both in (False, True))
    assert_sound(smooth)
    assert rms(total_error(smooth.rotation, run.truth)) < 0.5 * rms(total_error(causal.rotation, run.truth))
    assert tilt_error(smooth.rotation, run.truth).max() < 0.6
    np.testing.assert_allclose(smooth.gyro_bias[0], (0.01, -0.012, 0.008), atol=1e-3)
    assert np.sum(smooth.wxyz[1:] * smooth.wxyz[:-1], axis=1).min() > 0.99
    assert mag or abs(yaw(smooth)[0]) < 0.2


def test_smoothing_copes_with_gaps_restarts_and_bad_readings():
    run = troubled_run()
    result = estimate(*arrays(run), smooth=True)
    assert_sound(result)
    assert np.median(total_error(result.rotation, run.truth)) < 2.0
    assert np.flatnonzero(result.flags & Flag.RESTARTED).tolist() == [1500]


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("smooth", [False, True])
def test_very_short_inputs(count, smooth):
    run = rest(start=turned(30.0), noise=0.0)
    result = estimate(*(array[:count] for array in arrays(run)), smooth=smooth)
    np.testing.assert_allclose(result.wxyz, np.tile(np.roll(turned(30.0).as_quat(), 1), (count, 1)), atol=1e-6)


def test_too_much_to_smooth_is_refused_at_once():
    zeros = np.broadcast_to(0.0, (smoother.MOST_SAMPLES + 1, 3))
    with pytest.raises(InputError, match="split"):
        estimate(zeros[:, 0], zeros, zeros, smooth=True, constant_dt=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gyro": np.zeros((3, 101))}, r"gyro must have the shape \(101, 3\)"),
        ({"mag": "none"}, "mag must hold numbers"),
        ({"t": np.arange(101) * 10.0}, "in seconds"),
        ({"gyro_nose": 0.1}, "did you mean 'gyro_noise'"),
        ({"gyro_noise": np.nan}, "'gyro_noise' must be a number from 0 to 10"),
        ({"mag_matrix": np.zeros((3, 3))}, "singular"),
        ({"sun.stddev": 1.0}, "add 'sun' to 'vectors'"),
    ],
)
def test_bad_arguments_are_named(change, message):
    run = rest(1.0)
    with pytest.raises(InputError, match=message):
        estimate(**{"t": run.t, "gyro": run.gyro, "accel": run.accel, **change})


def test_a_tumbling_start_finds_the_fields_north_within_seconds():
    runs = [tumbling_run(8.0, start=turned(yaw=40.0 * seed), seed=seed) for seed in range(12)]
    errors = [total_error(estimate(run.t, run.gyro, run.accel, run.mag).rotation, run.truth)[700] for run in runs]
    assert np.mean(errors) < 1.7


def test_only_noise_settings_change_while_it_runs():
    attitude_filter = AttitudeFilter()
    attitude_filter.set_parameters(orientation_stddev=0.1)
    np.testing.assert_allclose(attitude_filter.update(0.0, (0, 0, 0), (0, 0, 9.8)).covariance, 0.01 * np.eye(3))
    with pytest.raises(InputError, match="world_frame"):
        attitude_filter.set_parameters(world_frame="ned")


numbers = st.floats() | st.floats(-20.0, 20.0) | st.sampled_from([0.0, 1e-3, 9.81, 4.36, 9e3, 9e4])
codes = st.sampled_from(
    [kinds.IMU] * 4
    + [
        kinds.MAG,
        kinds.ACCEL,
        kinds.VECTOR,
        kinds.ODOMETRY,
        kinds.VELOCITY,
        kinds.FIX,
        kinds.FIRST_ABSENT,
        kinds.GYRO_ONLY,
    ]
)
steps = st.floats() | st.floats(-3.0, 3.0) | st.just(0.01)
bursts = st.lists(st.tuples(codes, steps, st.tuples(*[numbers] * 6), st.integers(1, 40), st.booleans()), max_size=25)


@pytest.mark.parametrize("compiled", [False, True])
@settings(derandomize=True, deadline=None, max_examples=60, phases=[Phase.generate])  # shrinking takes minutes
@given(bursts)
def test_any_messages_leave_it_sound_and_good_data_brings_it_back(compiled, bursts):
    attitude_filter = AttitudeFilter(compiled=compiled, vectors=["sun"], sun={"reference": [1, 0, 0]})
    now, rows = 0.0, []
    for code, step, values, repeats, lasting in bursts:
        values = (*values[:3], 0.0, 0.0, 0.0) if code == kinds.VECTOR else values
        for i in range(repeats):
            stamp = now + (0.01 if i else step)
            now = stamp if abs(stamp) < 1e12 and (lasting or i) else now
            row = attitude_filter.feed(code, stamp, np.nan, values)
            rows += [row] * (code & kinds.KIND == kinds.IMU)
    if rows:
        assert_sound(Estimate(np.array(rows)))
    t = times(90.0, 20.0)
    run = imu_run(
        t,
        pulse(t, 10.0, 70.0, (1.0, 1.0, 1.0)) * np.sin(np.outer(t, (0.7, 1.1, 0.4))),
        start=turned(50.0, -30.0, 100.0),
    )
    result = attitude_filter.process(to_events(run, t + now + 0.05))
    assert_sound(result)
    assert total_error(result.rotation[-1], run.truth[-1]) < 3.0


@pytest.mark.parametrize("mag", [False, True])
def test_a_day_at_200_hz_shows_no_decay(mag):
    pytest.importorskip("numba")
    # A closed path: out for five minutes, and back the same way.
    t = times(600.0, 200.0)
    out = np.sin(np.outer(t[1:60001], (0.7, 1.1, 0.4))) * (np.sin(t[1:60001] / 20.0) > -0.5)[:, None]
    laps = [
        imu_run(t, np.vstack([out[:1], out, -out[::-1]]), gyro_bias=(0.01, 0.0, -0.01), seed=seed) for seed in range(3)
    ]
    streams = [to_events(lap, mag=mag)[1 + mag :] for lap in laps]
    attitude_filter, errors, sigmas = AttitudeFilter(), [], []
    for lap in range(144):
        stream = streams[lap % 3]
        result = attitude_filter.process(
            Events(stream.code, stream.stamp + 1.7e9 + 600.0 * lap, stream.arrival, stream.values)
        )
        thinned = Estimate(result.rows[::100])
        assert_sound(thinned)
        errors.append(rms((total_error if mag else tilt_error)(thinned.rotation, laps[0].truth[1::100])))
        sigmas.append(np.median(thinned.stddev[:, 0]))
    assert max(errors[1:]) < 0.3
    assert sigmas[-1] == pytest.approx(sigmas[5], rel=0.1)
    assert not attitude_filter.notices
