"""The filter, one message or one run of messages at a time."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mef_attitude import progress
from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array, as_array, unit_quaternion
from mef_attitude.core.observer import hessian_matrix
from mef_attitude.errors import InputError
from mef_attitude.fusion import stream
from mef_attitude.imu import cache, health, learnt, records
from mef_attitude.imu.declination import Declination
from mef_attitude.imu.engine import NO_MAG, Engine
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameters import declarations, flatten, resolve
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.kinds import (
    ACCEL,
    FIX,
    GYRO_ONLY,
    HEADING,
    IMU,
    MAG,
    ODOMETRY,
    REFERENCE,
    VECTOR,
    VELOCITY,
)
from mef_attitude.model.row import COLUMNS
from mef_attitude.model.settings import derive

WORTH_COMPILING = 400_000  # samples, for which plain Python takes nearly as long as the compiler does
PIECE = 50_000  # events between reports of progress


class AttitudeFilter:
    """`estimate`, one sample at a time. `parameters` are the node's.

    With `compiled=False` it starts at once, as plain Python, and `compile()` switches over later.
    """

    def __init__(self, *, compiled: bool = True, **parameters: Any) -> None:
        self.parameters = resolve(parameters)
        self.engine = Engine(self.parameters)
        self._declination = Declination(self.parameters)
        if compiled:
            self.compile()

    def compile(self) -> None:
        """Run compiled from here on. If the library is not built yet, Numba takes a while to build it."""
        self.engine.compile()

    def compile_for(self, samples: int) -> None:
        """`compile`, if that saves time over so many samples."""
        if samples > WORTH_COMPILING or cache.LIBRARY.is_built():
            self.compile()

    def update(
        self, t: float, gyro: ArrayLike, accel: ArrayLike | None = None, mag: ArrayLike | None = None
    ) -> Estimate:
        """Advance to the sample at `t` seconds. `gyro` is the rate over the step that ends there."""
        values = _three("gyro", gyro) + ([0.0] * 3 if accel is None else _three("accel", accel))
        if mag is not None and not np.isnan(as_array("mag", mag, (3,))[0]):
            self.add_mag(t, mag)
        row = self.feed(IMU | (GYRO_ONLY if accel is None else 0), t, math.nan, values)
        return Estimate(np.array(row), self.parameters["orientation_stddev"])

    def add_accel(self, t: float, accel: ArrayLike) -> None:
        """An accelerometer reading at its own rate. Like all those below, the next `update` uses it."""
        self.feed(ACCEL, t, math.nan, _three("accel", accel) + [0.0] * 3)

    def add_mag(self, t: float, mag: ArrayLike) -> None:
        self.feed(MAG, t, math.nan, _three("mag", mag) + [0.0] * 3)

    def add_vector(self, name: str, t: float, measured: ArrayLike) -> None:
        """A measurement, in sensor axes, of one of `vectors`."""
        self.feed(VECTOR, t, math.nan, _three("measured", measured) + [self._index(name), 0.0, 0.0])

    def add_reference(self, name: str, t: float, reference: ArrayLike) -> None:
        """The same vector in world axes, for one that has a `reference_topic`."""
        self.feed(REFERENCE, t, math.nan, _three("reference", reference) + [self._index(name), 0.0, 0.0])

    def add_speed(self, t: float, speed: float, stddev: float | None = None) -> None:
        """The body's speed forwards, m/s. As for all those below, with no `stddev` the noise is learnt."""
        self.add_odometry(t, (_number("speed", speed), math.nan, math.nan), stddev=stddev)

    def add_odometry(
        self, t: float, velocity: ArrayLike, turn_rate: float | None = None, stddev: float | None = None
    ) -> None:
        """The body's velocity forward, left and up, m/s, with NaN where it is not measured; and its turn, rad/s."""
        turn = math.nan if turn_rate is None else _number("turn_rate", turn_rate)
        values = _three("velocity", velocity) + [_stddev(stddev), turn, 0.0]
        if not math.isnan(values[0]):
            self.feed(ODOMETRY, t, math.nan, values)

    def add_heading(self, t: float, yaw: float, stddev: float | None = None) -> None:
        """The direction of the body's forward axis, anticlockwise from east, rad."""
        values = [_number("yaw", yaw), 0.0, 0.0, _stddev(stddev), 0.0, 0.0]
        if not math.isnan(values[0]):
            self.feed(HEADING, t, math.nan, values)

    def add_velocity(self, t: float, velocity: ArrayLike, stddev: float | None = None) -> None:
        """A GNSS receiver's velocity east, north and up, m/s."""
        values = _three("velocity", velocity) + [_stddev(stddev), 0.0, 0.0]
        if not math.isnan(values[0]):
            self.feed(VELOCITY, t, math.nan, values)

    def add_fix(
        self, t: float, latitude: float, longitude: float, altitude: float, stddev: float | None = None
    ) -> None:
        """A GNSS position of the antenna, in degrees and metres."""
        place = _three("latitude, longitude and altitude", (latitude, longitude, altitude))
        self.feed(FIX, t, math.nan, place + [_stddev(stddev), 0.0, 0.0])

    def feed(self, code: int, stamp: float, arrival: float, values: Sequence[float]) -> list[float]:
        """One row of `Events`. Returns the latest output row, which only a gyro sample changes."""
        if code == FIX and self._declination.follow(stamp, values[0], values[1]):
            self._decline(self._declination.angle)
        engine = self.engine
        engine.message.put(code, stamp, arrival, values)
        engine.run_message()
        return engine.message.out.tolist()[0]

    def process(self, events: Events) -> Estimate:
        """What `feed` gives for each gyro sample among `events`, and much faster."""
        out = np.empty((np.count_nonzero(events.kind == IMU), COLUMNS))
        changes, done = self._declination.changes(events), 0
        for start, end in itertools.pairwise(sorted({*range(0, len(events), PIECE), *changes, len(events)})):
            if start in changes:
                self._decline(changes[start])
            part = events[start:end]
            samples = int(np.count_nonzero(part.kind == IMU))
            inputs = (part.code, part.stamp, part.arrival, part.values[:, :3], part.values[:, 3:], NO_MAG)
            self.engine.run(inputs, out[done : done + samples])
            done += samples
            progress.advance(samples)
        return Estimate(out, self.parameters["orientation_stddev"])

    def reset(self) -> None:
        """Forget everything, the learnt calibration too."""
        self.engine.reset()

    def set_orientation(self, wxyz: ArrayLike) -> None:
        """Carry on from this attitude at the next sample. The sensors then correct all that they observe."""
        settings = derive(self.parameters)
        of_sensor = algebra.multiply(unit_quaternion(wxyz), algebra.conjugate(settings.to_body))
        inbox = self.engine.state.inbox
        inbox.orientation, inbox.has_orientation = (
            algebra.multiply(algebra.conjugate(settings.to_world), of_sensor),
            True,
        )

    def restart_with(self, **changes: Any) -> None:
        """`reset`, with other values of any parameters but the vectors'."""
        self.parameters.update(resolve({**self.parameters, **changes}))
        self._declination = Declination(self.parameters)
        self._decline(0.0)
        self.reset()

    def place_antenna(self, place: ArrayLike) -> None:
        """Set `gnss_antenna`, and keep all else that has been learnt."""
        self.parameters.update(resolve({**self.parameters, "gnss_antenna": place}))
        self.engine.configure()

    def set_parameters(self, **changes: Any) -> None:
        """Change noise settings while the filter runs."""
        changed = resolve({**self.parameters, **flatten(changes)})
        for name, entry in declarations(self.parameters["vectors"]).items():
            if not entry.live and changed[name] != self.parameters[name]:
                raise InputError(f"parameter '{name}' cannot change while the filter runs; make a new filter")
        self.parameters.update(changed)
        self.engine.configure()

    @property
    def estimate(self) -> Estimate:
        """The present estimate."""
        out, state = np.empty((1, COLUMNS)), self.engine.state
        stream.report(state, state.status, out, 0)
        return Estimate(out[0], self.parameters["orientation_stddev"])

    @property
    def wxyz(self) -> Array:
        return self.estimate.wxyz

    @property
    def covariance(self) -> Array:
        return self.estimate.covariance

    @property
    def residual(self) -> Array:
        return self.estimate.residual

    @property
    def gyro_bias(self) -> Array:
        return self.estimate.gyro_bias

    @property
    def hessian(self) -> Array:
        to_world, attitude = stream.to_published(self.engine.state), self.engine.state.attitude
        information = algebra.sandwich(algebra.matrix(to_world), attitude.information)
        return hessian_matrix(information, algebra.rotate(to_world, attitude.residual))

    @property
    def energies(self) -> dict[str, float]:
        """Each source's recent energy, over what its noise alone would cost."""
        return records.energies(self.engine.state, self.parameters["vectors"])

    @property
    def sources(self) -> dict[str, records.SourceRecord]:
        """The record of each source that has been heard from, by its name."""
        return records.read_sources(self.engine.state, self.parameters["vectors"])

    @property
    def learnt(self) -> dict[str, Any]:
        """Those parameters that the run so far has shown, with the values to start the next one from."""
        return learnt.parameters_of(self.engine.state, self.parameters)

    @property
    def counts(self) -> Counter[str]:
        """How often each kind of reading and each kind of trouble has come."""
        return self.engine.counts

    @property
    def notices(self) -> dict[str, str]:
        """Each kind of trouble so far, with its cause and cure."""
        return health.notices(self.counts) | self.declination_notices

    @property
    def declination_notices(self) -> dict[str, str]:
        """Those of `notices` that no count stands behind."""
        return self._declination.notices if self._declination.notices and self.counts["mag_received"] else {}

    def _decline(self, angle: float) -> None:
        self.engine.model_declination = angle
        self.engine.configure()

    def _index(self, name: str) -> float:
        if name not in self.parameters["vectors"]:
            raise InputError(f"there is no vector '{name}'; add it to the parameter 'vectors'")
        return float(self.parameters["vectors"].index(name))


def _three(name: str, vector: ArrayLike) -> list[float]:
    return as_array(name, vector, (3,)).tolist()


def _number(name: str, value: float) -> float:
    return float(as_array(name, value, ()))


def _stddev(value: float | None) -> float:
    stddev = 0.0 if value is None else _number("stddev", value)
    if stddev < 0.0:
        raise InputError(f"stddev must not be negative, as {stddev} is")
    return stddev
