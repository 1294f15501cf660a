"""The numbers of a published Imu. Each is a float, or in plain Python may be a column of many samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    ZERO,
    Matrix,
    Vector,
    add_scaled,
    apply,
    dot,
    matrix,
    product,
    subtract,
    transpose,
)
from mef_attitude.core.kernel import kernel, twin_of
from mef_attitude.model.settings import derive

ABSENT = (0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
PERIOD, LAST = 0, 1  # of a pace: the mean step, and the time of the last sample


@dataclass(slots=True)
class Sensor:
    scale: float
    noise: float
    is_mapped: bool  # its readings are published as `axes` (reading − `offset`)
    axes: Matrix
    offset: Vector


@dataclass(slots=True)
class Form:
    """What the parameters ask of the fields."""

    gyro: Sensor
    accel: Sensor
    removes_bias: bool
    gravity: float  # to take off along the world's z, or 0
    variance: float  # of the orientation, or 0 for the filter's own


def form_of(parameters: Mapping[str, Any]) -> Form:
    settings, turned = derive(parameters), bool(parameters["base_frame"])
    axes = matrix(algebra.conjugate(settings.to_body)) if turned else UNIT_MATRIX
    calibrated = bool(settings.calibrates_accel)
    accel_map = (turned or calibrated, product(axes, settings.accel_matrix) if calibrated else axes)
    return Form(
        Sensor(parameters["gyro_scale"], parameters["gyro_noise"], turned, axes, ZERO),
        Sensor(parameters["accel_scale"], parameters["accel_noise"], *accel_map, parameters["accel_bias"]),
        parameters["remove_gyro_bias"],
        (-GRAVITY if parameters["world_frame"] == "ned" else GRAVITY) * parameters["remove_gravity_vector"],
        parameters["orientation_stddev"] ** 2,
    )


def choose(condition: Any, first: Any, second: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return tuple(np.where(condition, a, b) for a, b in zip(first, second, strict=True))
    return first if condition else second


@twin_of(choose)
def _fast_choose(condition: bool, first: Any, second: Any) -> Any:
    return first if condition else second


@kernel
def follow_pace(pace: Any, elapsed: float) -> None:
    step = elapsed - pace[LAST]
    if 0.0 < step < 1.0:
        pace[PERIOD] += 0.1 * (step - pace[PERIOD])
    pace[LAST] = elapsed


@kernel
def imu_fields(form: Form, period: Any, wxyz: Any, covariance: Any, bias: Any, gyro: Any, accel: Any) -> Any:
    """All of an Imu's doubles. `gyro` and `accel` are the readings that came, each with its covariance."""
    w, x, y, z = wxyz
    rate, has_rate = _reading(gyro, form.gyro, period)
    if form.removes_bias:  # a gyro that reads exactly zero has had its bias zeroed too
        rate = add_scaled(rate, -1.0 * (dot(rate, rate) > 0.0), bias) + rate[3:]
    rate = choose(has_rate, _mapped(rate, form.gyro), ABSENT)
    force, has_force = accel_field(accel, form, period)
    if form.gravity != 0.0:
        force = add_scaled(force, -form.gravity, matrix((w, x, y, z))[2]) + force[3:]
    return (x, y, z, w) + stated(form, covariance) + rate + choose(has_force, force, ABSENT)


@kernel
def accel_field(accel: Any, form: Form, period: Any) -> tuple[Any, Any]:
    field, present = _reading(accel, form.accel, period)
    return _mapped(field, form.accel), present


@kernel
def stated(form: Form, covariance: Any) -> Any:
    (xx, xy, xz, yx, yy, yz, zx, zy, zz), given = covariance, form.variance
    return (given, 0.0, 0.0, 0.0, given, 0.0, 0.0, 0.0, given) if given else (xx, xy, xz, yx, yy, yz, zx, zy, zz)


@kernel
def _reading(field: Any, sensor: Sensor, period: Any) -> tuple[Any, Any]:
    """In SI units, and with no zero variance for a consumer to trust; and whether it is there at all."""
    x, y, z, xx, xy, xz, yx, yy, yz, zx, zy, zz = field
    present = (xx != -1.0) & (x * x + y * y + z * z < 1e24)
    has_own = (xx > 0.0) & (yy > 0.0) & (zz > 0.0) & (abs(xx + xy + xz + yx + yy + yz + zx + zy + zz) < 1e24)
    (x, y, z), k = algebra.scale(sensor.scale, (x, y, z)), sensor.scale * sensor.scale
    scaled = (x, y, z, k * xx, k * xy, k * xz, k * yx, k * yy, k * yz, k * zx, k * zy, k * zz)
    filled = sensor.noise * sensor.noise / period + 1e-12
    return choose(has_own, scaled, (x, y, z, filled, 0.0, 0.0, 0.0, filled, 0.0, 0.0, 0.0, filled)), present


@kernel
def _mapped(field: Any, sensor: Sensor) -> Any:
    if not sensor.is_mapped:
        return field
    a, b, c = product(product(sensor.axes, (field[3:6], field[6:9], field[9:])), transpose(sensor.axes))
    return apply(sensor.axes, subtract(field[:3], sensor.offset)) + a + b + c
