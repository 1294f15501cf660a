"""Measures of error, and the runs that many tests start from."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mef_attitude import AttitudeFilter, Flag
from mef_attitude.imu.estimate import other_readings
from mef_attitude.imu.estimate import to_events as arrays_to_events
from mef_attitude.imu.events import Events
from mef_attitude.intake.kinds import IMU, MAG
from mef_attitude.simulation import driven_run, fix_readings, imu_run
from mef_attitude.simulation.vehicles import ramp


def times(duration, rate=100.0):
    return np.arange(round(duration * rate) + 1) / rate


def during(t, start, end):
    return (t >= start) & (t < end)


def pulse(t, start, end, value):
    """(N, 3): `value` over the steps from `start` to `end`, and zero elsewhere."""
    return np.outer(during(t, start + 1e-6, end + 1e-6), value)


def rest(duration=10.0, rate=100.0, **options):
    return imu_run(times(duration, rate), **options)


def turned(roll=0.0, pitch=0.0, yaw=0.0):
    return Rotation.from_euler("xyz", [roll, pitch, yaw], degrees=True)


def total_error(rotation, truth):
    return np.degrees((rotation * truth.inv()).magnitude())


def tilt_error(rotation, truth):
    up, true_up = rotation.inv().apply([0.0, 0.0, 1.0]), truth.inv().apply([0.0, 0.0, 1.0])
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(up, true_up), axis=-1), np.sum(up * true_up, axis=-1)))


def heading_error(result, run, rows=slice(None)):
    """In degrees, without wrapping."""
    *_, z, w = (result.rotation * run.truth[rows].inv()).as_quat().T
    return np.degrees(np.unwrap(2.0 * np.arctan2(z * np.copysign(1.0, w), np.abs(w))))


def share_beyond(result, run, rows=slice(None)):
    """Of the samples whose tilt is over 3σ wrong."""
    sigma = np.degrees(np.hypot(result.stddev[:, 0], result.stddev[:, 1]))
    return np.mean(tilt_error(result.rotation, run.truth[rows]) > 3.0 * sigma)


def yaw(result):
    """In degrees, without wrapping."""
    return np.degrees(np.unwrap(result.rotation.as_euler("xyz")[:, 2]))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def nees(rotation, truth, covariance):
    error = (truth * rotation.inv()).as_rotvec()
    return np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariance), error)


def assert_sound(result):
    assert np.isfinite(result.rows).all()
    np.testing.assert_allclose(np.linalg.norm(result.wxyz, axis=1), 1.0, atol=1e-9)
    assert np.linalg.eigvalsh(result.covariance).min() > 0.0


def to_events(run, stamps=None, mag=True, mag_offset=0.0):
    """Each magnetometer reading ahead of its sample. They arrive at the run's true times."""
    stamps = run.t if stamps is None else stamps
    count = len(stamps)
    values = np.stack([np.pad(run.mag, ((0, 0), (0, 3))), np.hstack([run.gyro, run.accel])], axis=1)
    both = np.stack([stamps + mag_offset, stamps], axis=1).ravel()
    events = Events(np.tile(np.uint8([MAG, IMU]), count), both, np.repeat(run.t, 2) + 1e3, values.reshape(-1, 6))
    return events if mag else events[1::2]


def run_events(events, **parameters):
    """The estimate, and what the filter says of it."""
    attitude_filter = AttitudeFilter(**parameters)
    result = attitude_filter.process(events)
    assert_sound(result)
    return result, attitude_filter


def run_filter(run, stamps=None, mag=True, **parameters):
    return run_events(to_events(run, stamps, mag), **parameters)


def run_aided(run, mag=None, **parameters):
    """Like `estimate`, but it also returns the filter."""
    names = ("speed", "turn_rate", "velocity", "fix", "fix_stddev", "heading", "measured")
    given = {name: parameters.pop(name, None) for name in names}
    others = other_readings(len(run.t), parameters.get("vectors", ()), **given)
    fields = np.empty((0, 3)) if mag is None else mag
    return run_events(arrays_to_events(run.t, run.gyro, run.accel, fields, others), **parameters)


def read_csv(path):
    """A replay's columns, and its rotations."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return table, Rotation.from_quat(np.column_stack([table[name] for name in ("qx", "qy", "qz", "qw")]))


def assert_refused(result, cause):
    code, _, err = result
    lines = [line for line in err.splitlines() if line.strip() and "samples/s" not in line]  # a progress bar apart
    assert code != 0 and len(lines) == 1 and cause in lines[0], result


def observed(result):
    return result.flags & Flag.HEADING_OBSERVED > 0


def yaw_error(result, run, rows=slice(None)):
    """In degrees, within ±180."""
    return (heading_error(result, run, rows) + 180.0) % 360.0 - 180.0


def seconds_confidently_wrong(result, run, rows=slice(None)):
    """For which the heading is marked observed, and beyond 3σ."""
    beyond = np.abs(yaw_error(result, run, rows)) > 3.0 * np.degrees(result.stddev[:, 2])
    return np.count_nonzero(beyond & observed(result)) * (run.t[1] - run.t[0])


def yaw_steps(rotation, run):
    """In degrees: what the yaw does between samples that the body does not."""
    turns = [(r[1:] * r[:-1].inv()).as_rotvec()[:, 2] for r in (rotation, run.truth)]
    return np.abs(np.degrees(turns[0] - turns[1]))


def rtk(run, **options):
    """Arguments for `run_aided`: fixes at 5 Hz that are good to a centimetre."""
    return {"fix": fix_readings(run, 5.0, 0.01, 10.0, **options), "fix_stddev": 0.014}


def weaving(duration=90.0, speed=1.0, **options):
    """At 50 Hz. It stands for 8 s, and then drives on with changes of speed and direction."""
    t = times(duration, 50.0)
    going = ramp(t, 8.0, 10.0)
    turn = going * (0.15 * np.sin(t / 2.7) + 0.2 * np.sin(t / 6.5))
    lean = 0.015 * going * np.sin(2.0 * t)
    return driven_run(t, speed * going * (1.0 + 0.2 * np.sin(t / 4.0)), turn, lean, 0.7 * lean, yaw=2.0, **options)


def turn_rate(run):
    return np.gradient(np.unwrap(run.truth.as_euler("xyz")[:, 2]), run.t)


def xfail_unless(value, limit, today, reason):
    """A limit that is known to be missed. The test fails if the miss grows past `today`."""
    assert value < today
    if value >= limit:
        pytest.xfail(f"{value:.3g} against {limit}: {reason}")
