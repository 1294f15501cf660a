"""Vector measurements are believed by their energy."""

import numpy as np
import pytest
from support import during, run_aided, total_error, turned

from mef_attitude import InputError, estimate
from mef_attitude.simulation import paper_run, rover_run, tumbling_run

NORTH = np.array([0.0, 1.0, 0.0])


def readings(run, reference=NORTH, stddev=0.01, wrong=None, every=10, seed=3):
    """In sensor axes. Where `wrong` is true, the reference is turned by 60°."""
    seen = np.tile(reference, (len(run.t), 1))
    if wrong is not None:
        seen[wrong] = turned(yaw=60.0).apply(reference)
    rows = run.truth.inv().apply(seen) + np.random.default_rng(seed).normal(0.0, stddev, seen.shape)
    rows[np.arange(len(rows)) % every > 0] = np.nan
    return rows


def with_baseline(run, rows, **options):
    baseline = {"reference": NORTH, "stddev": 0.01}
    return run_aided(run, measured={"baseline": rows}, vectors=["baseline"], baseline=baseline, **options)


@pytest.mark.parametrize("simulate", [rover_run, tumbling_run])
@pytest.mark.parametrize("first_is_wild", [False, True])
def test_wild_readings_and_a_short_false_fix_are_rejected(simulate, first_is_wild):
    run, random = simulate(60.0), np.random.default_rng(0)
    rows, wild = readings(run, wrong=during(run.t, 30.0, 35.0)), random.random(len(run.t)) < 0.02
    wild[0] = first_is_wild
    rows[wild] += random.normal(0.0, 1.0, (np.count_nonzero(wild), 3))
    result, attitude_filter = with_baseline(run, rows)
    assert total_error(result.rotation, run.truth)[run.t > 15.0].max() < 1.0
    assert list(attitude_filter.notices) == ["vector_rejected"]
    assert attitude_filter.counts["vector_rejected"] == pytest.approx(62, abs=20)
    assert result.energy[during(run.t, 32.0, 35.0)].min() > 10.0


def test_a_lasting_contradiction_wins():
    run = rover_run(60.0)
    result, attitude_filter = with_baseline(run, readings(run, wrong=run.t < 20.0))
    assert total_error(result.rotation, run.truth)[run.t > 32.0].max() < 1.0
    assert "vector_overruled" in attitude_filter.notices


def test_one_false_vector_does_not_outvote_a_true_one():
    run, east = rover_run(70.0), np.array([0.8, 0.0, 0.6])
    measured = {"a": readings(run, wrong=run.t > 20.0), "b": readings(run, east, seed=4)}
    vectors = {"a": {"reference": NORTH, "stddev": 0.01}, "b": {"reference": east, "stddev": 0.01}}
    result, attitude_filter = run_aided(run, measured=measured, vectors=["a", "b"], **vectors)
    assert total_error(result.rotation, run.truth)[run.t > 15.0].max() < 1.0
    assert attitude_filter.energies["a"] > 20.0 > 2.0 > attitude_filter.energies["b"]


def test_a_vector_overrules_a_magnetometer_without_a_fight():
    run = rover_run(90.0)
    result, attitude_filter = with_baseline(run, readings(run), mag=run.mag, declination=0.3)
    assert total_error(result.rotation, run.truth)[run.t > 5.0].max() < 1.0
    assert not attitude_filter.notices


@pytest.mark.parametrize(("stddev", "low", "high"), [(0.01, 0.7, 1.4), (0.06, 25.0, 45.0)])
def test_energy_shows_noise_that_was_understated_and_the_vector_is_still_used(stddev, low, high):
    run = rover_run(60.0, yaw=2.0)
    result, attitude_filter = with_baseline(run, readings(run, stddev=stddev))
    assert low < attitude_filter.energies["baseline"] < high
    assert stddev > 0.01 or not attitude_filter.notices
    assert total_error(result.rotation, run.truth)[run.t > 20.0].max() < 2.0


@pytest.mark.parametrize("length", [0.5, 1.5])
def test_a_length_that_is_not_the_references_is_named(length):
    run = rover_run(20.0, yaw=2.0)
    result, attitude_filter = with_baseline(run, length * readings(run))
    assert list(attitude_filter.notices) == ["vector_length"]
    assert total_error(result.rotation[-1], run.truth[-1]) < 1.0


@pytest.mark.parametrize("smooth", [False, True])
def test_the_papers_run_as_arrays(smooth):
    run = paper_run(200.0, start=turned(178.0))
    arrays = {"measured": {"sun": run.measured}, "references": {"sun": run.reference}}
    options = {"use_accel": False, "vectors": ["sun"], "sun": {"stddev": 1.0}, "gyro_bias_stddev": 0.0}
    result = estimate(run.t, run.gyro, None, smooth=smooth, gyro_noise=0.00316, **arrays, **options)
    assert np.median(total_error(result.rotation, run.truth)[0 if smooth else 1000 :]) < 6.0
    assert 0.7 < np.mean(result.energy[500:]) < 1.4


def test_arrays_for_an_unknown_vector_are_refused():
    run = rover_run(1.0)
    with pytest.raises(InputError, match="there is no vector 'sun'"):
        estimate(run.t, run.gyro, run.accel, measured={"sun": run.mag})


@pytest.mark.parametrize("name", ["speed", "velocity", "measured", "heading", "fix"])
def test_a_vector_may_have_the_name_of_an_argument(name):
    run = rover_run(5.0, yaw=2.0)
    options = {"vectors": [name], name: {"reference": NORTH, "stddev": 0.01}}
    assert total_error(estimate(run.t, run.gyro, run.accel, **options).rotation[-1], turned()) < 2.0
    if name != "measured":
        result = estimate(run.t, run.gyro, run.accel, measured={name: readings(run)}, **options)
        assert total_error(result.rotation[-1], run.truth[-1]) < 1.0
