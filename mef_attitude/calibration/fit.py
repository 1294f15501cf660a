"""From a recording's messages to the node's parameters."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude import progress
from mef_attitude.calibration import receiver, sensors, track, units
from mef_attitude.calibration.body import Body
from mef_attitude.calibration.drive import Candidate, Drive, Finding, Found, RefusalError, Source
from mef_attitude.calibration.trial import try_out
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.health import REFUSALS
from mef_attitude.imu.parameters import IDENTITY
from mef_attitude.imu.result import Estimate
from mef_attitude.intake import kinds
from mef_attitude.messages.inputs import MOTION_TOPICS
from mef_attitude.model.flags import Flag
from mef_attitude.model.row import ELAPSED

MOVING = {"odom_topic": track.CREEP, "gnss_velocity_topic": 0.3, "gnss_fix_topic": 0.5}  # m/s, above their noise
ROCKING = 2.0  # s over which a robot that balances comes back to its place
_UNAIDED = {"use_mag": False, "use_accel": True, "vectors": (), "world_frame": "enu", "platform": "general"}


def calibrate(
    events: Events,
    parameters: Mapping[str, Any],
    field_down: bool | None = None,
    candidates: Sequence[Candidate] = (),
    stated: Mapping[str, Any] | None = None,
    is_decimated: bool = False,
) -> tuple[dict[str, Any], list[Finding]]:
    """The parameters that the recording shows, and findings on what it does and does not.

    `stated` are the platform, mounting and places that /tf_static, an autopilot or the user gave.
    """
    found, stated = Found(), stated or {}
    unaided = {name: value for name, value in parameters.items() if "." not in name}
    unaided.update(_UNAIDED, base_frame="", **dict.fromkeys(MOTION_TOPICS, ""))
    imu = sensors.Imu(events)
    if not (np.nan_to_num(imu.rates).any() or np.nan_to_num(imu.forces).any()):
        raise InputError(sensors.ALL_ZERO)
    units.accel_unit(found, imu.forces[imu.usable], unaided)
    t, notices = _survey(imu, unaided | found.values)
    sources = _sources(events, parameters, candidates, t)
    _units(found, imu, t, unaided, sources, notices)

    result = _attitude(imu, unaided | found.values)
    at_rest = (result.flags & Flag.REST > 0) & ~_travels(t, sources)
    sensors.gyro(found, t, imu.rates_with(unaided | found.values), at_rest, parameters)
    if sensors.accelerometer(found, imu, t, result, at_rest, unaided | found.values):
        result = _attitude(imu, unaided | found.values)
    progress.begin("Fitting the sensors")
    sensors.accel_noise(found, t, imu.forces_with(unaided | found.values), at_rest)
    if is_decimated and np.any(events.kind == kinds.MAG):
        found.add("Magnetometer: not calibrated, since that needs the turns between the samples")
    else:
        sensors.magnetometer(found, events, t, result, parameters, field_down)

    progress.begin("Fitting the mounting")
    _vehicle(found, _drive(imu, t, result, at_rest, unaided | found.values), sources, stated)
    chosen = [candidate for candidate in candidates if found.values.get(candidate.parameter) == candidate.topic]
    stated = {name: value for candidate in chosen for name, value in candidate.stated.items()} | dict(stated)
    _places(found, stated)
    kept = [name for name, value in stated.items() if np.array_equal(value, found.values.get(name, ()))]
    aided = reduce(_merged, (candidate.events for candidate in chosen), events)
    plain = {name: value for name, value in parameters.items() if "." not in name} | {"vectors": ()}
    notices = try_out(found, aided, plain, kept)
    found.findings += [Finding(text, name, True) for name, text in notices.items() if not name.endswith("_skipped")]
    return found.values, found.findings


def _survey(imu: sensors.Imu, parameters: Mapping[str, Any]) -> tuple[Array, dict[str, str]]:
    """Each sample's time, and the notices of a first pass."""
    progress.begin("Checking the units", len(imu.rates))
    attitude_filter = AttitudeFilter(compiled=False, **parameters)
    attitude_filter.compile_for((2 * smoother.PASSES + 2) * len(imu.rates))
    elapsed = attitude_filter.process(imu.events).rows[:, ELAPSED]
    # Across restarts the filter's clock starts again; the fits' must not.
    return np.cumsum(np.maximum(np.diff(elapsed, prepend=0.0), 0.0)), attitude_filter.notices


def _sources(events: Events, parameters: Mapping[str, Any], candidates: Sequence[Candidate], t: Array) -> list[Source]:
    def source(parameter: str, topic: str, among: Events, is_given: bool) -> Source:
        readings = track.readings(among, MOTION_TOPICS[parameter], t)
        return Source(parameter, topic, readings, is_given, bool(np.any(among.code & kinds.BODY_FRAME)))

    given = [name for name, kind in MOTION_TOPICS.items() if np.any(events.kind == kind)]
    samples = events[np.flatnonzero(events.kind == kinds.IMU)]
    return [source(name, parameters[name], events, True) for name in given] + [
        source(candidate.parameter, candidate.topic, _merged(samples, candidate.events), False)
        for candidate in candidates
        if not parameters[candidate.parameter]
    ]


def _merged(events: Events, others: Events) -> Events:
    """In the order in which they were recorded."""
    places = np.searchsorted(np.maximum.accumulate(events.arrival), others.arrival)
    return Events.join([others, events])[np.argsort(np.append(places, np.arange(len(events))), kind="stable")]


def _units(
    found: Found,
    imu: sensors.Imu,
    t: Array,
    given: Mapping[str, Any],
    sources: list[Source],
    notices: Mapping[str, str],
) -> None:
    def yaw() -> Array:
        known = {**given, **found.values}
        return np.cumsum(track.turn_about_force(t, imu.rates_with(known), imu.forces_with(known)))

    if "gyro_in_degrees" in notices or "gyro_too_fast" in notices or units.is_in_degrees(t, yaw(), sources):
        found.add("Gyro: it reads in deg/s", gyro_scale=given["gyro_scale"] * units.DEGREE)
    if given["accel_matrix"] == IDENTITY and units.reads_minus_g(t, yaw(), sources):
        found.add("Accelerometer: the course shows that it reads -g upwards", accel_matrix=-np.array(IDENTITY))


def _attitude(imu: sensors.Imu, parameters: Mapping[str, Any]) -> Estimate:
    progress.begin("Smoothing", smoother.PASSES * len(imu.rates))
    attitude_filter = AttitudeFilter(compiled=False, **parameters)
    attitude_filter.compile_for((2 * smoother.PASSES + 2) * len(imu.rates))
    result = smoother.smooth(attitude_filter, imu.events)
    notices = attitude_filter.notices
    is_blind = np.mean(result.flags & Flag.TILT_UNKNOWN > 0) > 0.5 or np.count_nonzero(imu.usable) < 2
    for name in ("gyro_in_degrees", "accel_axes", *REFUSALS * bool(is_blind)):
        if name in notices:
            raise RefusalError(name, notices[name])
    if is_blind:
        raise InputError("the recording is too short; record a minute")
    return result


def _travels(t: Array, sources: list[Source]) -> NDArray[np.bool_]:
    """By the most exact source that there is. To an IMU, a steady bend looks like rest."""
    for parameter, least in MOVING.items():
        for readings in (source.readings for source in sources if source.parameter == parameter):
            if parameter == "gnss_fix_topic":
                readings = track.velocity_of(readings, receiver.LONG_BASELINE)
            if len(readings) > 1 and track.shows_motion(readings):
                return track.travel(readings, t, ROCKING) > least
    return np.zeros(len(t), bool)


def _drive(
    imu: sensors.Imu, t: Array, result: Estimate, at_rest: NDArray[np.bool_], parameters: Mapping[str, Any]
) -> Drive:
    # Gravity shows the bias about the level axes. About the vertical, only a true rest does.
    up = result.rotation.inv().apply([0.0, 0.0, 1.0])
    learnt = result.gyro_bias - parameters["gyro_bias"]
    rates = imu.rates_with(parameters) - result.gyro_bias + up * np.sum(up * learnt, axis=1, keepdims=True)
    yaw = np.cumsum(np.nan_to_num(np.sum(up * rates, axis=1)) * np.diff(t, prepend=t[0]))
    return Drive(*(values[imu.usable] for values in (t, rates, imu.forces_with(parameters), yaw, at_rest)))


def _vehicle(found: Found, drive: Drive, sources: list[Source], stated: Mapping[str, Any]) -> None:
    of = {name: [source for source in sources if source.parameter == name] for name in MOTION_TOPICS}
    fixes = receiver.choose_fixes(found, drive, of["gnss_fix_topic"])
    velocity = receiver.choose_velocity(found, drive, of["gnss_velocity_topic"], fixes)
    velocities = [velocity.readings] if velocity else []
    if fixes:
        velocities += [track.velocity_of(fixes.readings, span) for span in (track.BASELINE, receiver.LONG_BASELINE)]
    body = Body(found, drive, stated)
    body.settle(of["odom_topic"], velocities)
    if body.knows_forward:
        receiver.choose_heading(found, drive, of["heading_topic"], body.course)
    else:
        faults = ["the IMU's forward axis is not known"] * len(of["heading_topic"])
        receiver.choose(found, "Heading", of["heading_topic"], faults)


def _places(found: Found, stated: Mapping[str, Any]) -> None:
    for name, title in (("imu_position", "IMU position"), ("gnss_antenna", "Antenna")):
        if name in stated:
            metres = ", ".join(f"{value + 0.0:.2f}" for value in stated[name])
            found.add(f"{title}: {metres} m, as stated", **{name: stated[name]})
