"""Random wheeled robots, each with one kind of receiver and perhaps odometry; and the faults that they may have."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from mef_attitude import AttitudeFilter, Estimate
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.simulation import VehicleRun, driven_run
from mef_attitude.simulation.receivers import at_antenna, to_degrees, wander
from mef_attitude.simulation.vehicles import mowing, ramp

DURATION, RATE = 180.0, 50.0
RECEIVERS = ("RTK", "plain fixes", "velocity", "plain fixes and velocity", "RTK and velocity")
TOPICS = {
    kinds.ODOMETRY: "odom_topic",
    kinds.FIX: "gnss_fix_topic",
    kinds.VELOCITY: "gnss_velocity_topic",
    kinds.HEADING: "heading_topic",
}


@dataclass
class Stream:
    """Of one source. Fixes are in metres until they are sent."""

    t: Array
    values: Array  # (N, 3)
    stddev: float = 0.0
    latency: float = 0.0
    stamp_offset: float = 0.0
    turn_rate: Array | float = 0.0
    encode: Callable[[Array], Array] = np.asarray


@dataclass
class Robot:
    run: VehicleRun
    speed: float
    receiver: str
    parameters: dict
    first: int = 0  # the sample at which the filter starts
    streams: dict[int, Stream] = field(default_factory=dict)

    def events(self) -> Events:
        """In the order of their arrival."""
        t, runs, arrivals = self.run.t, [], []
        for kind, stream in self.streams.items():
            count = len(stream.t)
            values = stream.encode(to_degrees(stream.values) if kind == kinds.FIX else stream.values)
            rest = np.broadcast_arrays(stream.stddev, stream.turn_rate, np.zeros(count))
            stamps, code = stream.t + stream.stamp_offset, np.full(count, kind, np.uint8)
            runs.append(Events(code, stamps, np.full(count, np.nan), np.column_stack([values, *rest])))
            arrivals.append(stream.t + stream.latency - 1e-9)
        readings = np.hstack([self.run.gyro, self.run.accel])
        runs.append(Events(np.full(len(t), kinds.IMU, np.uint8), t, np.full(len(t), np.nan), readings))
        arrival = np.concatenate([*arrivals, t])
        order = np.argsort(arrival, kind="stable")
        return Events.join(runs)[order[arrival[order] > t[self.first] - 1e-6]]

    def drive(self, **parameters: object) -> tuple[Estimate, AttitudeFilter]:
        topics = {TOPICS[kind]: "topic" for kind in self.streams if kind in TOPICS}
        attitude_filter = AttitudeFilter(**(self.parameters | topics | parameters))
        return attitude_filter.process(self.events()), attitude_filter


def _course(t: Array, speed: float, random: np.random.Generator) -> tuple[Array, Array]:
    """The speed and the rate of turn, from a standstill at the start."""
    t = t - random.uniform(3.0, 15.0)
    if speed < 1.5 and random.random() < 0.5:
        return mowing(t, speed, lane=random.uniform(12.0, 40.0))
    phases, braking = random.uniform(0.0, 2.0 * np.pi, 3), 1.0 + 0.5 * speed
    stop = random.uniform(50.0, 250.0)
    going = ramp(t, 0.0, braking) - ramp(t, stop, stop + braking) + ramp(t, stop + 15.0, stop + 15.0 + braking)
    bends = np.sin(t / random.uniform(2.0, 4.0) + phases[0]) + np.sin(t / random.uniform(5.0, 9.0) + phases[1])
    turn = going * bends * min(random.uniform(0.03, 0.2), 1.2 / speed)
    return speed * going * (0.85 + 0.15 * np.sin(t / 5.0 + phases[2])), turn


def _run(speed: float, random: np.random.Generator) -> tuple[VehicleRun, Array, Array]:
    """With a cheap IMU. Also returns the rate of turn, and the IMU's place."""
    t = np.arange(round(DURATION * RATE) + 1) / RATE
    forward, turn = _course(t, speed, random)
    way = cumulative_trapezoid(forward, t, initial=0.0) / max(speed, 1.0)
    roll, pitch = (np.radians(0.8) * (np.sin(k * way) + 0.5 * np.sin(2.3 * k * way)) for k in random.uniform(1, 3, 2))
    place, bias = random.normal(0.0, (0.15, 0.05, 0.1)), np.radians(random.normal(0.0, 0.3, 3))
    options = {"imu_position": place, "gyro_bias": bias, "seed": int(random.integers(1 << 30)), "noise": 0.7}
    slip = -0.005 * forward * forward * turn  # a tyre's, of 0.3° for each m/s²
    mounting = np.radians(random.normal(0.0, 0.3, 3))
    run = driven_run(t, forward, turn, roll, pitch, slip, random.uniform(-np.pi, np.pi), mounting=mounting, **options)
    shaking = np.minimum(np.abs(forward) / 0.3, 1.0)[:, None] * random.normal(0.0, 0.006 * RATE**0.5, run.accel.shape)
    run.accel[:] += shaking + random.normal(0.0, 0.03, 3)
    run.gyro[:] = run.gyro * random.normal(1.0, 0.003, 3) + wander(t, np.radians(0.01), 200.0, random)
    return run, turn, place


def random_robot(seed: int, needs: tuple[int, ...] = ()) -> Robot:
    """`needs` are the kinds of source that it must have."""
    random = np.random.default_rng(seed)
    speed = float(np.exp(random.uniform(np.log(0.1), np.log(15.0))))
    run, turn, place = _run(speed, random)
    fitting = [name for name in RECEIVERS if all(has(name, kind) for kind in needs)]
    robot = Robot(run, speed, str(random.choice(fitting)), {"platform": "wheeled"})
    robot.first = int(random.uniform(20.0, 40.0) * RATE) * int(random.random() < 0.5)
    antenna = random.normal(0.0, (0.25, 0.1, 0.3))
    if random.random() < 0.5:
        robot.parameters.update(gnss_antenna=antenna, imu_position=place)
    rows = np.arange(0, len(run.t), round(RATE / random.choice([1.0, 5.0, 5.0, 10.0])))
    t, latency, states = run.t[rows], random.uniform(0.0, 0.2), random.random() < 0.7
    timing = {"latency": latency, "stamp_offset": latency * (random.random() < 0.6)}
    position, velocity = (values[rows] for values in at_antenna(run, antenna - place))
    if has(robot.receiver, kinds.FIX):
        stddev, memory, white = (
            (0.01, 10.0, 0.004) if "RTK" in robot.receiver else (1.5, random.uniform(100, 500), 0.02)
        )
        error = wander(t, stddev, memory, random) + random.normal(0.0, white, position.shape)
        robot.streams[kinds.FIX] = Stream(t, position + error, 1.2 * stddev * states, **timing)
    if has(robot.receiver, kinds.VELOCITY):
        error = (wander(t, 0.03, 5.0, random) + random.normal(0.0, 0.03, velocity.shape)) * (1.0, 1.0, 2.0)
        robot.streams[kinds.VELOCITY] = Stream(t, velocity + error, 0.05 * states, **timing)
    if random.random() < 0.5 or kinds.ODOMETRY in needs:
        wheels = np.column_stack([run.speed, turn])[::2]
        wheels = wheels * random.normal(1.0, (0.015, 0.05)) + random.normal(0.0, 0.01, wheels.shape) * (
            abs(wheels) > 1e-3
        )
        values, lag = np.pad(wheels[:, :1], ((0, 0), (0, 2))), random.uniform(0.0, 0.1)
        robot.streams[kinds.ODOMETRY] = Stream(
            run.t[::2], values, 0.0, lag, lag, wheels[:, 1] * (random.random() < 0.8)
        )
    return robot


def has(receiver: str, kind: int) -> bool:
    return {kinds.FIX: receiver != "velocity", kinds.VELOCITY: "velocity" in receiver}.get(kind, True)


def _change(change: Callable[[Array], Array]) -> Callable[[Robot, Stream, Array], None]:
    def spoil(robot: Robot, stream: Stream, late: Array) -> None:
        stream.values = change(stream.values)

    return spoil


def _freeze(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values[late] = stream.values[late][0]


def _jump(robot: Robot, stream: Stream, late: Array) -> None:
    random, spell = np.random.default_rng(int(late.sum())), late & (stream.t < stream.t[late][0] + 40.0)
    steps = random.normal(0.0, 4.0, stream.values.shape) * (random.random((len(late), 1)) < 0.3 * stream.t[1])
    stream.values[spell] += (np.cumsum(steps * spell[:, None], axis=0) + wander(stream.t, 2.0, 10.0, random))[spell]


def _drop_out(robot: Robot, stream: Stream, late: Array) -> None:
    kept = ~late | (stream.t > stream.t[late][0] + 30.0)
    stream.t, stream.values = stream.t[kept], stream.values[kept]


def _round(robot: Robot, stream: Stream, late: Array) -> None:
    stream.encode = lambda degrees: degrees.astype(np.float32).astype(float)


def _shift_clock(robot: Robot, stream: Stream, late: Array) -> None:
    stream.stamp_offset += (-18.0, -1.2, -0.4, 0.4, 1.2, 3600.0)[int(late.sum()) % 6]


def _in_body_axes(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values = robot.run.truth[np.searchsorted(robot.run.t, stream.t)].inv().apply(stream.values)


def _spin(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values[late & (stream.t < stream.t[late][0] + 20.0), 0] += robot.speed


def _die(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values[late], stream.turn_rate = 0.0, stream.turn_rate * ~late


def _mirror_gyro(robot: Robot, stream: Stream, late: Array) -> None:
    robot.run.gyro[:, 2] *= -1.0


# The kind of source that each needs, the start of the names of the notices that may blame it, and the fault.
FAULTS: dict[str, tuple[int, tuple[str, ...], Callable[[Robot, Stream, Array], None]]] = {
    "fixes freeze": (kinds.FIX, ("gnss",), _freeze),
    "fixes jump and wander": (kinds.FIX, ("gnss",), _jump),
    "fixes drop out": (kinds.FIX, ("gnss",), _drop_out),
    "fixes are float32": (kinds.FIX, ("gnss",), _round),
    "fixes on another clock": (kinds.FIX, ("gnss",), _shift_clock),
    "velocity freezes": (kinds.VELOCITY, ("gnss",), _freeze),
    "velocity on another clock": (kinds.VELOCITY, ("gnss",), _shift_clock),
    "velocity north-east-down": (kinds.VELOCITY, ("gnss",), _change(lambda v: v[:, [1, 0, 2]] * (1, 1, -1))),
    "velocity north-west-up": (kinds.VELOCITY, ("gnss",), _change(Rotation.from_euler("z", -np.pi / 2).apply)),
    "velocity in the body's axes": (kinds.VELOCITY, ("gnss",), _in_body_axes),
    "velocity in knots": (kinds.VELOCITY, ("gnss",), _change(lambda v: 1.944 * v)),
    "odometry reversed": (kinds.ODOMETRY, ("odom",), _change(np.negative)),
    "odometry twice too fast": (kinds.ODOMETRY, ("odom",), _change(lambda v: 2.0 * v)),
    "odometry freezes": (kinds.ODOMETRY, ("odom",), _freeze),
    "odometry dies": (kinds.ODOMETRY, ("odom",), _die),
    "wheels spin": (kinds.ODOMETRY, ("odom",), _spin),
    "gyro mirrored": (kinds.FIX, ("gyro",), _mirror_gyro),
}


def _hop(robot: Robot, stream: Stream, late: Array) -> None:
    random = np.random.default_rng(int(late.sum()))
    hops = late & (random.random(len(late)) < 0.25 * (stream.t[1] - stream.t[0]))
    places = random.uniform(1.0, 3.0, len(late)) * np.exp(2j * np.pi * random.random(len(late)))
    offset = 0.6 * places[np.cumsum(hops)] * (np.cumsum(hops) > 0)
    stream.values[:, :2] += np.column_stack([offset.real, offset.imag])


def _to_the_left(robot: Robot, stream: Stream, metres: float) -> Array:
    return robot.run.truth[np.searchsorted(robot.run.t, stream.t)].apply((0.0, metres, 0.0))


def _knock_antenna(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values[late] += _to_the_left(robot, stream, 0.6)[late]


def _share_topic(robot: Robot, stream: Stream, late: Array) -> None:
    stream.values[::2] += _to_the_left(robot, stream, 1.0)[::2]


def _lose_encoder(robot: Robot, stream: Stream, late: Array) -> None:
    """Of wheels half a metre apart."""
    right = stream.values[:, 0] + 0.25 * stream.turn_rate
    stream.values[late, 0], stream.turn_rate = 0.5 * right[late], np.where(late, 2.0 * right, stream.turn_rate)


def _deaden_gyro(robot: Robot, stream: Stream, late: Array) -> None:
    robot.run.gyro[np.abs(robot.run.gyro[:, 2]) < np.radians(1.0), 2] = 0.0


HOPPING = {"fixes jump by 1 to 3 m every 4 s": (kinds.FIX, ("gnss",), _hop)}
# The filter's table has no row for these, and nothing was tuned on them.
UNLISTED = {
    "the antenna is knocked 0.6 m aside": (kinds.FIX, ("gnss",), _knock_antenna),
    "two receivers share the topic": (kinds.FIX, ("gnss",), _share_topic),
    "minutes of arc are read as hundredths": (kinds.FIX, ("gnss",), _change(lambda metres: 0.6 * metres)),
    "one wheel's encoder dies": (kinds.ODOMETRY, ("odom",), _lose_encoder),
    "the gyro's z has a dead band of 1°/s": (kinds.FIX, ("gyro",), _deaden_gyro),
}
ALL_FAULTS = FAULTS | HOPPING | UNLISTED


def faulty_robot(seed: int, fault: str) -> Robot:
    kind, _, spoil = ALL_FAULTS[fault]
    # Nothing can tell a velocity that is only turned from a true one, but fixes beside it.
    robot = random_robot(seed, (kind, kinds.FIX) if fault == "velocity north-west-up" else (kind,))
    stream = robot.streams[kind]
    spoil(robot, stream, stream.t > np.random.default_rng(seed).uniform(50.0, 110.0))
    return robot
