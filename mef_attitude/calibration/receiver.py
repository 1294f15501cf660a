"""Chooses the GNSS and heading topics that agree with the motion."""

import numpy as np

from mef_attitude.calibration import track
from mef_attitude.calibration.drive import Drive, Finding, Found, Source
from mef_attitude.calibration.track import Series

LEAST_READINGS = 3
LEAST_WAY = 5.0  # m over which two sources can be compared
LONG_BASELINE = 3.0  # s
STRAIGHT = 0.05  # rad/s below which the antenna's lever arm does not turn the course
NEARLY_SQUARE = np.radians(4.0)
LARGEST_HEADING_SLIP = 0.1


def choose(found: Found, title: str, sources: list[Source], faults: list[str]) -> Source | None:
    """The first that has no fault, or that was given; and lines on the others."""
    chosen = None
    for source, fault in zip(sources, faults, strict=True):
        if source.is_given:
            found.add(f"{title}: {source.name}" + f", though {fault}" * bool(fault))
            return None if fault else source
        if fault or chosen:
            text = f"{title}: not {source.name}, since {fault or 'one is enough'}"
            found.findings.append(Finding(text, rejected=source.topic))
        else:
            found.add(f"{title}: {(chosen := source).name}", **{source.parameter: source.topic})
    return chosen


def choose_fixes(found: Found, drive: Drive, sources: list[Source]) -> Source | None:
    def stddev(source: Source) -> float:
        return float(np.median(source.readings.values[:, 3])) if len(source.readings) else 0.0

    def fault(fixes: Series) -> str:
        if len(fixes) < LEAST_READINGS:
            return "it never had a fix"
        stuck = not np.ptp(fixes.values[:, :2], axis=0).any() and len(drive.moving(fixes)) > 0.5 * len(fixes)
        return "it repeats one place" * bool(stuck)

    ranked = sorted(sources, key=lambda source: stddev(source) or np.inf)
    return choose(found, "GNSS fixes", ranked, [fault(source.readings) for source in ranked])


def choose_velocity(found: Found, drive: Drive, sources: list[Source], fixes: Source | None) -> Source | None:
    of_fixes = drive.moving(track.velocity_of(fixes.readings, LONG_BASELINE)) if fixes else None
    return choose(found, "GNSS velocity", sources, [_velocity_fault(drive, source, of_fixes) for source in sources])


def _velocity_fault(drive: Drive, source: Source, of_fixes: Series | None) -> str:
    velocity = source.readings
    if len(velocity) < LEAST_READINGS:
        return "it never had a fix"
    # Only a topic's axes are in doubt. A log's are named, or were converted.
    if source.topic and not velocity.values[:, 1].any():
        return "it has nothing along north, as in the body's axes"
    if of_fixes:
        shifts = np.linspace(-0.4, 0.4, 5) * LONG_BASELINE
        own = np.mean([velocity.at(of_fixes.t + shift)[:, :2] for shift in shifts], axis=0)
        both = Series(of_fixes.t, np.hstack([own, of_fixes.values]))[np.isfinite(own[:, 0])]
        if track.way(both) > LEAST_WAY:
            own, theirs = (both.values[:, i] + 1j * both.values[:, i + 1] for i in (0, 2))
            ratio, swapped = (np.vdot(v, theirs) / np.vdot(v, v) for v in (own, 1j * own.conj()))
            agrees = abs(ratio - 1.0) < min(0.25, float(abs(swapped - 1.0)) + 0.01)
            hint = ", as one does that is not east, north and up" * bool(source.topic)
            return "" if agrees else f"it contradicts the fixes{hint}"
    if source.in_body_frame:
        return "its frame id is the body's"
    fault = "it turns the wrong way" + ", as north-east-down does" * bool(source.topic)
    return fault * track.fits_better(velocity, drive.yaw_at(velocity), -1.0)


def choose_heading(found: Found, drive: Drive, sources: list[Source], course: Series | None) -> None:
    """`course` is the velocity of a vehicle that does not slip, turned round wherever it reverses."""
    source = choose(found, "Heading", sources, [_heading_fault(drive, source.readings) for source in sources])
    if not source:
        return
    offset = _offset(drive, _pointer(source.readings), course) if course else None
    if offset is None:
        found.add("Heading: its zero was not checked, which takes a straight drive with GNSS; it must be east")
        return
    square = 0.5 * np.pi * np.round(offset / (0.5 * np.pi))
    if offset := square if abs(offset - square) < NEARLY_SQUARE else offset:
        found.add(f"Heading: the track shows that {np.degrees(offset):.0f}° must be added", heading_offset=offset)


def _pointer(headings: Series) -> Series:
    return Series(headings.t, np.column_stack([np.cos(headings.values[:, 0]), np.sin(headings.values[:, 0])]))


def _heading_fault(drive: Drive, headings: Series) -> str:
    pointer, yaw = _pointer(headings), drive.yaw_at(headings)
    if len(headings) < LEAST_READINGS:
        return "it never had a heading"
    if track.fits_better(pointer, yaw, -1.0):
        return "it turns clockwise, as a compass does"
    slip = track.slip(pointer, yaw)
    if slip > LARGEST_HEADING_SLIP or slip > 0.01 + 2.0 * track.slip(pointer, 0.0 * yaw):
        return "it does not turn with the gyro"
    return ""


def _offset(drive: Drive, pointer: Series, course: Series) -> float | None:
    turned = np.diff([np.interp(course.t + shift, drive.t, drive.yaw) for shift in (-1.0, 1.0)], axis=0)[0]
    along = pointer.at(course.t)
    straight = (np.abs(turned) < 2.0 * STRAIGHT) & np.isfinite(along[:, 0])
    if track.way(course[straight]) < LEAST_WAY:
        return None
    return float(np.angle(np.vdot(along[straight] @ (1.0, 1j), course.values[straight, :2] @ (1.0, 1j))))
