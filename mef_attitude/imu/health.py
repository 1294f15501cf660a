"""Says what went wrong, in words that name the cause and the cure."""

from collections.abc import Iterable, Mapping
from typing import Any

from mef_attitude.imu.parameters import IDENTITY

# What to say when a count rises.
NOTICES = {
    "frozen_stamps": (
        "the stamps are zero, stand still or count whole seconds, so arrival time is used; "
        "fix the driver's nanosec field or set constant_dt"
    ),
    "wrong_seconds": "the stamps' sec and nanosec are out of step, which is mended; fix the driver or set constant_dt",
    "imu_frozen": "the IMU is frozen: it repeats one sample, so the attitude is unknown; check its wiring and driver",
    "imus_mixed": "two IMUs take turns on the input, so the attitude is unknown; give each its own topic",
    "mag_frozen": "the magnetometer is frozen: it repeats one reading, and is not used; check its wiring and driver",
    "gyro_axes": "the gyro's axes are swapped or mirrored against both other sensors'; fix them in the driver",
    "accel_axes": (
        "the accelerometer's axes are swapped or mirrored against the gyro's; "
        "fix the wrong ones in the driver, or give the accelerometer's in accel_matrix"
    ),
    "mag_axes": (
        "the magnetometer's axes are swapped or mirrored against the gyro's, so it is not used; "
        "`mef-attitude calibrate` finds mag_matrix"
    ),
    "gyro_offset": (
        "the gyro has read a steady turn of over 11°/s from the start; if the robot is still, that is bias: "
        "set gyro_bias, or gyro_scale to 0.0174533 if it is in deg/s"
    ),
    "gyro_too_noisy": (
        "the gyro is far too noisy for a sensor that lies still; "
        "if it is in deg/s, set gyro_scale to 0.0174533, and otherwise raise gyro_noise"
    ),
    "gyro_miscounts": "the gyro's turns differ from the field's by several per cent, which is learnt; check gyro_scale",
    "restarts": "the stamps went back, as when a bag loops, so the filter started afresh",
    "clock_jumps": "the clock jumped; the jump was not integrated (constant_dt ignores the stamps)",
    "gaps": "samples were lost, so the covariance was widened; check the link and the QoS",
    "stamped_on_arrival": (
        "a gap in the stamps is followed by a burst, so the samples were only held up, and stamped as they arrived; "
        "set constant_dt to the IMU's period"
    ),
    "breakdowns": "the readings broke the filter's arithmetic, so it started afresh; check gyro_scale and accel_scale",
    "gyro_skipped": "gyro readings are not finite or are absurd; the filter coasts through them",
    "accel_skipped": "accelerometer readings are not finite, absurd or zero; the filter coasts through them",
    "mag_skipped": "magnetometer readings are not finite, absurd or zero, and are skipped",
    "vector_skipped": "vector measurements or references are not finite, absurd or zero, and are skipped",
    "gyro_absent": "angular_velocity is marked absent (covariance -1); use the topic with the gyro, and accel_topic",
    "accel_absent": "linear_acceleration is marked absent (covariance -1); set accel_topic, or use_accel to false",
    "mag_absent": "magnetic_field is marked absent (covariance -1); set use_mag to false",
    "mag_off_clock": "the magnetometer's stamps are far off the IMU's; it is used as it arrives (see use_mag)",
    "accel_off_clock": "the stamps on accel_topic are far off the gyro's; its readings are used as they arrive",
    "vector_off_clock": "a vector's stamps are on another clock than the IMU's, so the offset is learnt",
    "vector_unreferenced": "a vector has no reference yet and is skipped; check its reference_topic",
    "vector_rejected": "vector measurements contradict the attitude and are rejected; if it lasts, check their axes",
    "vector_overruled": "a vector kept contradicting the attitude, and agreed with itself, so the attitude follows it",
    "vector_frozen": "a vector is frozen: it repeats one reading while the body turns, and is set aside",
    "vector_length": "a vector's length is not its reference's; give both in the same unit as its stddev",
    "odom_skipped": "odometry readings are not finite or are absurd, and are skipped",
    "odom_absent": "the odometry's twist is marked absent (covariance -1); choose another odom_topic",
    "odom_off_clock": "the odometry's stamps are on another clock than the IMU's, so the offset is learnt",
    "odom_silent": "no odometry arrives, so the speed is only assumed; check odom_topic",
    "odom_contradicted": (
        "the odometry's speed keeps contradicting the other sensors; if the wheels do not slip, "
        "check that odom_topic has not stalled, its unit, that its twist is in the body's axes, and mounting"
    ),
    "odom_reversed": (
        "the odometry's speed has the opposite sign to the motion that the IMU feels, so it is used reversed; "
        "check its sign, and that the yaw of mounting is not 180° out"
    ),
    "odom_askew": (
        "gravity is far from the body's up, so the odometry's axes are unknown and it is not used; "
        "check mounting, which `mef-attitude calibrate` finds"
    ),
    "gnss_skipped": "GNSS readings are not finite or are absurd, and are skipped",
    "gnss_off_clock": "the GNSS stamps are on another clock than the IMU's, so the offset is learnt",
    "gnss_silent": "GNSS has no fix, or nothing arrives; check the sky, gnss_velocity_topic and gnss_fix_topic",
    "gnss_frozen": "GNSS is frozen: it repeats one reading while the robot moves, and is set aside; check its driver",
    "gnss_noisy": (
        "GNSS readings scatter too far to use, and are set aside; check the sky, or the unit of a simulator's noise"
    ),
    "gnss_mirrored": "the GNSS velocity is north-east-down, and is converted; publish it as east, north, up",
    "gnss_body_axes": (
        "the GNSS velocity turns with the body, so it is in the body's axes and shows no north; "
        "give gnss_velocity_topic one that is east, north, up"
    ),
    "gnss_velocity_wrong": (
        "the GNSS velocity contradicts the fixes or the other sensors, and is not taken as it is; "
        "check that it is east, north, up, in m/s"
    ),
    "gyro_mirrored": (
        "the gyro turns against the other sensors, so its z is used reversed; "
        "check that sign, and that latitude and longitude are not swapped"
    ),
    "turns_opposed": (
        "the gyro and the wheels turn opposite ways, so the yaw is unknown; "
        "check the sign of the gyro's z, and of angular.z on odom_topic"
    ),
    "odom_mirrored": "the odometry's angular.z has the wrong sign, so it is used reversed; correct it at its source",
    "heading_skipped": "heading readings are not finite or are absurd, and are skipped",
    "heading_off_clock": "the stamps on heading_topic are on another clock than the IMU's, so the offset is learnt",
    "heading_silent": "the heading has stopped, or is marked absent; check heading_topic",
    "heading_frozen": "the heading is frozen: it repeats one reading while the robot turns, and is set aside",
    "heading_mirrored": (
        "the heading runs clockwise, so only its changes are used, reversed; "
        "heading_topic must give the yaw anticlockwise from east"
    ),
    "heading_wrong": (
        "the heading differs from the direction of travel, so its offset is learnt; "
        "check that 0 is east on heading_topic, and set heading_offset"
    ),
    "heading_contradicted": "the heading keeps contradicting the other sensors, and is set aside; check its source",
    "heading_drifts": "the heading drifts against the other sensors, so only its changes are used; check its source",
    "gyro_bias_changed": (
        "the gyro's bias is no longer the one that was known, and is learnt anew; if gyro_bias is set, calibrate again"
    ),
    "gyro_dead": "the gyro reads exactly zero while the wheels turn, so yaw rests on those; restart the IMU's driver",
    "heading_disputed": (
        "two sources disagree on the heading and no third decides, so it is not marked observed; "
        "check their axes and heading_offset, or add gnss_fix_topic"
    ),
    "speeds_disputed": (
        "the wheels and GNSS differ in speed, and no other sensor decides which is right; "
        "check that each is in m/s, and that the wheels do not slip"
    ),
    "heading_overruled": "a source kept showing the heading to be wrong, so it was taken afresh",
    "readings_dropped": "the IMU is so far behind the other sources that their readings are lost; lower the load",
    "north_needs_turn": (
        "north is not found after a long way: only a turn can show that the GNSS velocity is east, north, up; "
        "drive a turn, or add gnss_fix_topic; if the velocity has the body's frame id by mistake, correct it"
    ),
    "north_needs_manoeuvre": (
        "north is not found after a long way: only a change of velocity shows it, unless the body is known to follow "
        "its nose; set platform to wheeled if it does, and check mounting"
    ),
    "north_needs_precision": (
        "north is not found after a long way: the GNSS errors are too large for this speed, or for the gyro's unknown "
        "bias; stand still for a few seconds, drive faster, or add gnss_velocity_topic"
    ),
    "mag_overruled": "the magnetometer is far from true north, and is overruled; check declination and mag_matrix",
    "no_gravity": (
        "the accelerometer shows no gravity, as if that was removed, so tilt is unknown; "
        "use the driver's topic with gravity left in, or set accel_topic, accel_scale or use_accel"
    ),
    "accel_in_g": "the accelerometer reads about 1, so it is taken to be in g; set accel_scale to 9.80665",
    "accel_too_strong": "the accelerometer reads far more than 9.8 m/s² and is scaled down; set accel_scale",
    "accel_miscounts": (
        "the accelerometer's gravity is several per cent off, so its offsets may tilt the estimate by more than σ "
        "says; set accel_scale, or fit it with `mef-attitude calibrate`"
    ),
    "gyro_in_degrees": "the gyro turns 57 times as far as gravity, so it is in deg/s; set gyro_scale to 0.0174533",
    "gyro_too_fast": "the gyro reads more than any gyro can in rad/s; if it is in deg/s, set gyro_scale to 0.0174533",
    "clipped": "the gyro is clipping; raise its range in the driver, and give that range in gyro_range",
    "tilt_retaken": "gravity contradicted the gyro, so the attitude was taken afresh; check gyro_scale and gyro_range",
    "platform_unset": (
        "the body keeps accelerating as a vehicle does, so tilt is less sure than it could be; "
        "set platform to wheeled, multirotor or fixed_wing if it is one"
    ),
    "platform_misfit": "the motion does not fit platform, so its model is set aside; check platform and mounting",
    "mounting_misfit": "gravity or the direction of travel is far from where mounting puts it; check mounting",
    "mag_disturbed": "the magnetic field is disturbed, so heading rests on the gyro; if it lasts, fit mag_bias_x/y/z",
    "mag_faded": (
        "the magnetic field's strength has changed by a quarter since the start, so the heading's σ is wide; "
        "start away from iron and magnets, or fit the magnetometer with `mef-attitude calibrate`"
    ),
    "fields_adopted": "a lasting new magnetic field was adopted, and heading follows it (unless use_mag is false)",
}

REFUSALS = ("imus_mixed", "imu_frozen", "no_gravity")  # why the tilt may be unknown throughout


def notices(counts: Mapping[str, int]) -> dict[str, str]:
    """What to say of these counts, by the name of each."""
    return {name: text for name, text in NOTICES.items() if counts.get(name, 0) > 0}


def frame_notice(imu_frame: str, mag_frame: str, parameters: Mapping[str, Any]) -> str | None:
    frames = imu_frame.lstrip("/"), mag_frame.lstrip("/")
    if not all(frames) or frames[0] == frames[1] or parameters["mag_matrix"] != IDENTITY:
        return None
    return (
        f"the magnetometer's frame '{mag_frame}' is not the IMU's '{imu_frame}'; "
        "if their axes differ, give the rotation in mag_matrix"
    )


def frames_notice(frames: Iterable[bytes]) -> str:
    names = " and ".join(f"'{frame.decode(errors='replace')}'" for frame in sorted(frames)[:2])
    return f"the IMU's messages have the frame ids {names}, so two sensors may share the topic; give each its own"
