"""Whether the filter lasts: random simulated days of errands, hours on a dock, outages, pauses and stray fixes."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from benchmarks.robots import RECEIVERS, TOPICS, Robot, Stream, has
from benchmarks.tables import show
from mef_attitude import AttitudeFilter, Estimate, Flag
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.simulation import VehicleRun, driven_run
from mef_attitude.simulation.receivers import at_antenna, wander
from mef_attitude.simulation.vehicles import ramp

SEEDS = range(70_000, 70_020)
HOUR, RATE, EPOCH = 3600.0, 25.0, 1.8e9
AIDS = (*RECEIVERS, "heading")
TRUE_CAUSES = {"gaps", "gnss_silent", "heading_silent"}


def errands(t: Array, top_speed: float, random: np.random.Generator) -> tuple[Array, Array]:
    """The speed and the rate of turn of legs with a bend, a turn on the spot and a stop. It starts and ends at rest."""
    speed, turn, now = np.zeros_like(t), np.zeros_like(t), t[0] + random.uniform(5.0, 15.0)
    while now < t[-1] - 150.0:
        leg, angle = random.uniform(8.0, 60.0), random.choice([-1.0, 1.0]) * random.uniform(0.5, 3.0)
        rows, end = slice(*np.searchsorted(t, [now, now + leg + 10.0])), leg + 1.0 + abs(angle) / 0.6
        s, braking = t[rows] - now, 1.0 + 0.5 * top_speed
        speed[rows] += random.uniform(0.6, 1.0) * top_speed * (ramp(s, 0.0, braking) - ramp(s, leg - braking, leg))
        bend = ramp(s, 0.3 * leg, 0.3 * leg + 1.0) - ramp(s, 0.6 * leg, 0.6 * leg + 1.0)
        spot = ramp(s, leg, leg + 1.0) - ramp(s, end - 1.0, end)
        turn[rows] += random.uniform(-0.15, 0.15) * bend + np.copysign(0.6, angle) * spot
        now += end + random.choice([0.0, random.uniform(2.0, 8.0), random.uniform(8.0, 60.0)])
    return speed, turn


def cheapen(run: VehicleRun, gyro_scale: Array, gyro_bias: Array, accel_bias: Array, seed: int) -> None:
    """Give the IMU these errors, and the shaking of a floor."""
    shaking = np.minimum(np.abs(run.speed) / 0.3, 1.0)[:, None] * 0.006 / np.sqrt(run.t[1] - run.t[0])
    run.accel[:] += accel_bias + shaking * np.random.default_rng(seed).standard_normal(run.accel.shape)
    run.gyro[:] = run.gyro * gyro_scale + gyro_bias


def wheel_stream(run: VehicleRun, turn: Array, gains: Array, random: np.random.Generator) -> Stream:
    wheels = np.column_stack([run.speed, turn])
    wheels = wheels * gains + random.normal(0.0, 0.01, wheels.shape) * (np.abs(wheels) > 1e-3)
    return Stream(run.t, np.pad(wheels[:, :1], ((0, 0), (0, 2))), turn_rate=wheels[:, 1])


def indoor_robot(seed: int, duration: float = HOUR) -> Robot:
    """Its cheap gyro warms up. Half have odometry."""
    random, t = np.random.default_rng(seed), np.arange(round(duration * RATE)) / RATE
    top_speed = random.uniform(0.2, 1.2)
    speed, turn = errands(t, top_speed, random)
    way = cumulative_trapezoid(speed, t, initial=0.0)
    bias, warming = np.radians(random.normal(0.0, [[0.3], [0.15]], (2, 3)))
    options = {"gyro_bias": bias, "noise": random.uniform(0.5, 2.0), "seed": seed}
    run = driven_run(t, speed, turn, 0.003 * np.sin(2.1 * way), 0.003 * np.sin(1.3 * way), **options)
    warmth = np.outer(1.0 - np.exp(-t / random.uniform(300.0, 1500.0)), warming)
    cheapen(run, random.normal(1.0, 0.003, 3), warmth, random.normal(0.0, 0.05, 3), seed + 1)
    streams = {kinds.ODOMETRY: wheel_stream(run, turn, random.normal(1.0, (0.015, 0.05)), random)} if seed % 2 else {}
    return Robot(run, top_speed, "", {"platform": "wheeled"}, streams=streams)


@dataclass
class Day:
    """The first and the last hour are alike, so that their errors can be compared."""

    seed: int
    hours: int

    def __post_init__(self) -> None:
        random = np.random.default_rng(self.seed)
        self.aid, self.has_wheels = AIDS[self.seed % len(AIDS)], self.seed // len(AIDS) % 2 == 0
        self._speed, self._antenna = random.uniform(0.4, 2.0), random.normal(0.0, (0.25, 0.1, 0.3))
        self._bias, self._warming = np.radians(random.normal(0.0, [[0.3], [0.15]], (2, 3)))
        self._scale, self._offset = random.normal(1.0, 0.003, 3), random.normal(0.0, 0.03, 3)
        self._gains, self._latency = random.normal(1.0, (0.015, 0.05)), random.uniform(0.0, 0.2)
        self._docked = np.repeat(random.random(self.hours) < 0.4, 3)[: self.hours]
        self._docked[[0, -1]] = False
        wanted = [kind for kind in (kinds.FIX, kinds.VELOCITY) if self.aid != "heading" and has(self.aid, kind)]
        self._kinds = (wanted or [kinds.HEADING]) + [kinds.ODOMETRY] * self.has_wheels
        self.parameters = {"platform": "wheeled"} | {TOPICS[kind]: "topic" for kind in self._kinds}

    def __iter__(self) -> Iterator[tuple[Events, Rotation]]:
        """Each hour's messages, and the truth at its samples."""
        yaw, place, way = np.random.default_rng(self.seed).uniform(-np.pi, np.pi), np.zeros(3), 0.0
        for hour in range(self.hours):
            random = np.random.default_rng([self.seed, hour % max(self.hours - 1, 1)])
            t = hour * HOUR + np.arange(round(HOUR * RATE)) / RATE
            speed, turn = np.multiply(errands(t, self._speed, random), not self._docked[hour])
            gone = way + cumulative_trapezoid(speed, t, initial=0.0)
            options = {"gyro_bias": self._bias, "noise": 0.7, "seed": int(random.integers(1 << 30))}
            run = driven_run(t, speed, turn, 0.02 * np.sin(1.3 * gone), 0.015 * np.sin(0.9 * gone), 0.0, yaw, **options)
            warmth = 1.0 - np.exp(-t / 900.0) + 0.3 * np.sin(2.0 * np.pi * t / (24.0 * HOUR))
            cheapen(run, self._scale, np.outer(warmth, self._warming), self._offset, options["seed"] + 1)
            position, velocity = at_antenna(run, self._antenna)
            streams = {kind: self._stream(kind, run, position + place, velocity, turn, random) for kind in self._kinds}
            yield _with_pauses(Robot(run, self._speed, self.aid, {}, streams=streams), random)
            yaw, place, way = run.truth[-1].as_euler("xyz")[2], place + position[-1] - position[0], gone[-1]

    def _stream(
        self, kind: int, run: VehicleRun, position: Array, velocity: Array, turn: Array, random: np.random.Generator
    ) -> Stream:
        if kind == kinds.ODOMETRY:
            return wheel_stream(run, turn, self._gains, random)
        t = run.t[::5]
        if kind == kinds.FIX:
            stddev, memory, white = (0.01, 10.0, 0.004) if "RTK" in self.aid else (1.5, 300.0, 0.02)
            values = position[::5] + wander(t, stddev, memory, random) + random.normal(0.0, white, (len(t), 3))
            strays = random.integers(len(t), size=3)
            values[strays] += random.normal(size=(3, 3)) * 10.0 ** random.uniform(1.0, 4.0, (3, 1))
        elif kind == kinds.VELOCITY:
            stddev, values = 0.04, velocity[::5] + wander(t, 0.03, 5.0, random) + random.normal(0.0, 0.03, (len(t), 3))
        else:
            stddev, values = 0.01, run.truth[::5].as_euler("xyz")[:, ::-1] + wander(t, 0.01, 5.0, random)
        outage = np.random.default_rng([self.seed, int(t[0]) % max((self.hours - 1) * int(HOUR), 1)])
        start, length = t[0] + outage.uniform(300.0, HOUR - 600.0), outage.uniform(10.0, 300.0)
        kept = (t < start) | (t > start + length)
        return Stream(t[kept], values[kept], 1.2 * stddev, self._latency, self._latency)


def _with_pauses(robot: Robot, random: np.random.Generator) -> tuple[Events, Rotation]:
    """Twice an hour all streams stop for a few seconds. The stamps are UNIX time."""
    events, t = robot.events(), robot.run.t
    events = events[: np.flatnonzero(events.kind == kinds.IMU)[-1] + 1]
    kept = np.ones(len(events), bool)
    for start in random.uniform(t[0] + 100.0, t[-1] - 100.0, 2):
        kept &= (events.stamp < start) | (events.stamp > start + random.uniform(0.3, 4.0))
    truth, events = robot.run.truth[kept[events.kind == kinds.IMU]], events[np.flatnonzero(kept)]
    events.stamp[:] += EPOCH
    return events, truth


def errors_of(result: Estimate, truth: Rotation) -> tuple[Array, Array, Array]:
    """Of the tilt, the yaw and the continuous yaw, which is unwrapped, rad."""
    *_, z, w = (result.rotation * truth.inv()).as_quat().T
    yaw = np.angle((w + 1j * z) ** 2)
    drift = np.unwrap(yaw + result.continuous_yaw - result.roll_pitch_yaw[:, 2])
    return 2.0 * np.arccos(np.minimum(np.hypot(w, z), 1.0)), yaw, drift


class Outcome(NamedTuple):
    restarts: int
    step: float  # the continuous yaw's largest, but for the turn that a gap hides, degrees
    false_causes: str
    observed: float  # shares of the time
    beyond: float
    continuous_beyond: float
    wide: float  # the median σ over the RMS error, as the median of the hours
    continuous_wide: float
    tilts: tuple[float, float]  # RMS in the first hour and in the last, degrees
    headings: tuple[float, float]


def judge(day: Day, attitude_filter: AttitudeFilter | None = None) -> Outcome:
    attitude_filter = attitude_filter or AttitudeFilter(**day.parameters)
    hours, origin, last = [], None, 0.0
    for events, truth in day:
        result = attitude_filter.process(events)
        (tilt, yaw, drift), observed = errors_of(result, truth), result.flags & Flag.HEADING_OBSERVED > 0
        origin = drift[0] if origin is None else origin
        drift = np.unwrap(np.append(last, drift - origin))
        steps, drift, last = np.abs(np.diff(drift))[result.flags & Flag.GAP == 0], drift[1:], drift[-1]
        seen, sigma = np.append(yaw[observed], 1e-9), np.append(result.stddev[observed, 2], 1e-9)
        beyond = np.sum(np.abs(seen) > 3.0 * sigma), np.mean(np.abs(drift) > 3.0 * result.continuous_stddev)
        wide = np.median(sigma) / _rms(seen), np.median(result.continuous_stddev) / _rms(drift)
        counts = np.count_nonzero(result.flags & Flag.RESTARTED), observed.sum(), len(observed)
        hours.append((*counts, steps.max(), *beyond, *wide, _rms(tilt[round(60 * RATE) :]), _rms(seen)))
    restarts, observed, samples, steps, beyond, drifted, wide, drift_wide, tilts, headings = np.array(hours).T
    return Outcome(
        int(restarts.sum()),
        float(np.degrees(steps.max())),
        " ".join(sorted(set(attitude_filter.notices) - TRUE_CAUSES)),
        float(observed.sum() / samples.sum()),
        float(beyond.sum() / max(observed.sum(), 1.0)),
        float(drifted.mean()),
        float(np.median(wide[observed > 0] if observed.any() else np.nan)),
        float(np.median(drift_wide)),
        *(tuple(np.degrees(values[[0, -1]]).tolist()) for values in (tilts, headings)),
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def run(data: Path | None, seeds: range = SEEDS, hours: int = 24) -> None:
    rows, days = [], [Day(seed, hours) for seed in seeds]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(judge, days))
    for day, o in zip(days, outcomes, strict=True):
        shares = f"{o.observed:.0%}", f"{o.beyond:.2%}", o.wide, f"{o.continuous_beyond:.1%}", o.continuous_wide
        ends = (f"{first:.2f}, {last:.2f}" for first, last in (o.tilts, o.headings))
        rows.append((day.aid + ", wheels" * day.has_wheels, o.restarts, o.step, o.false_causes, *shares, *ends))
    header = ("aid", "restarts", "step", "false causes", "observed", "beyond 3σ", "σ / error")
    header += ("continuous beyond 3σ", "its σ / error", "tilt, first and last hour", "heading, likewise")
    show(f"Days of {hours} hours: degrees", header, rows)
