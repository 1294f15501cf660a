"""How the commands speak: of a file and not of a running driver, and with nothing that could steer the terminal."""

from mef_attitude.decoding import printable
from mef_attitude.imu.parameters import declarations
from mef_attitude.recordings.recording import Recording

COARSE = 0.05  # s between samples

# A notice is a cause and, after a semicolon, a cure for the node. By its name, these are cures for a recording.
_CURES = {
    **dict.fromkeys(("gaps", "readings_dropped", "gnss_frozen", "gyro_dead"), ""),
    **dict.fromkeys(("imu_frozen", "mag_frozen"), "check its wiring"),
    **dict.fromkeys(("frozen_stamps", "wrong_seconds"), "set constant_dt"),
    "gyro_axes": "fix them where they are logged",
    "accel_axes": "fix the wrong ones where they are logged, or give the accelerometer's in accel_matrix",
    "clipped": "record with a wider range, and give that range in gyro_range",
    "no_gravity": "record the acceleration with gravity left in, or check its unit",
}
_WITHOUT_TOPICS = _CURES | {
    "imus_mixed": "log each apart",
    "gnss_silent": "check the sky",
    "odom_contradicted": "if the wheels do not slip, check the speed's unit, and mounting",
    "north_needs_precision": "stand still for a few seconds, or drive faster",
    **dict.fromkeys(("gnss_mirrored", "gnss_body_axes", "gnss_velocity_wrong"), "check its columns' names and units"),
    "stated_wrongly": "check the parameters",
}
# An autopilot's units and axes are fixed, and we convert them. What looks like a fault of either has another cause.
_SHAKEN = "check the IMU's damping and range, and its calibration in the autopilot"
_COMPASS = "check the compass's orientation and calibration in the autopilot"
_CONTRADICTED = {
    "mag_axes": f"the magnetometer does not follow the gyro, so it is not used; {_COMPASS}",
    **dict.fromkeys(
        ("gnss_mirrored", "gnss_body_axes", "gnss_velocity_wrong"),
        "GNSS contradicts the other sensors, and is set aside; check the receiver's view of the sky",
    ),
    **dict.fromkeys(
        ("gyro_axes", "accel_axes", "gyro_mirrored", "gyro_in_degrees", "gyro_too_fast", "far_from_device"),
        f"the IMU contradicts the other sensors or the autopilot's own attitude; {_SHAKEN}",
    ),
}
_OF_AN_AUTOPILOT = _WITHOUT_TOPICS | {
    **dict.fromkeys(("tilt_retaken", "breakdowns", "gyro_offset", "gyro_too_noisy", "gyro_miscounts"), _SHAKEN),
    **dict.fromkeys(("no_gravity", "accel_in_g", "accel_too_strong", "clipped"), _SHAKEN),
    "mag_overruled": _COMPASS,
    **dict.fromkeys(("mounting_misfit", "stated_wrongly"), "check the board's orientation and place in the autopilot"),
    "platform_misfit": "check platform",
    "speeds_disputed": "check the receiver's view of the sky",
    "heading_disputed": "check the compass's calibration",
}
_BY_KIND = {"bag": _CURES, "text": _WITHOUT_TOPICS, "autopilot": _OF_AN_AUTOPILOT}


def of_file(name: str, notice: str, recording: Recording) -> str:
    """With a cure that the owner of this recording can apply, or with none."""
    if recording.kind == "autopilot" and name in _CONTRADICTED:
        return _CONTRADICTED[name]
    cause, _, cure = notice.partition("; ")
    if recording.kind != "bag" and any(topic in cure for topic in declarations() if topic.endswith("_topic")):
        cure = ""
    return "; ".join(filter(None, (cause, _BY_KIND[recording.kind].get(name, cure))))


def decimated(recording: Recording, is_far_off: bool = False) -> str:
    """Most autopilots log fewer samples than they take. It is named where it does harm."""
    if not recording.decimation or not (is_far_off or recording.decimation[1] > COARSE):
        return ""
    sample, step = (f"{1e3 * period:.3g} ms" for period in recording.decimation)
    return (
        f"the log was decimated: it holds one sample of {sample} in every {step}, so the turns between them are lost "
        "and the attitude is poor; log the IMU at its full rate"
    )


def show(*lines: str) -> None:
    print(*map(printable, lines), sep="\n")
