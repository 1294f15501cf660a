"""Whether the heading can be trusted, on 200 random simulated robots, healthy and then each with one fault."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.robots import ALL_FAULTS, FAULTS, HOPPING, RATE, RECEIVERS, UNLISTED, Robot, faulty_robot, random_robot
from benchmarks.tables import show
from mef_attitude import Flag

SEEDS = range(50_000, 50_200)  # the filter was tuned on seeds below 2000
TOO_LONG = 5.0  # s beyond 3σ while marked observed
HEADER = ("robots", "wrong for 5 s", "never found", "observed", "median error", "σ / error", "m to find it")
BLAMING = ("gnss", "odom", "gyro", "accel", "platform", "mounting")


class Outcome(NamedTuple):
    beyond: float  # s for which the observed heading was beyond 3σ
    error: float  # its RMS, degrees; NaN if it never was observed
    sigma: float  # its median
    share: float  # of the time for which it was
    distance: float  # to where it first was, m
    notices: tuple[str, ...]


def judge(robot: Robot, **parameters: object) -> Outcome:
    result, attitude_filter = robot.drive(**parameters)
    observed, notices = result.flags & Flag.HEADING_OBSERVED > 0, tuple(attitude_filter.notices)
    if not observed.any():
        return Outcome(0.0, np.nan, np.nan, 0.0, np.nan, notices)
    error = np.degrees((result.rotation * robot.run.truth[robot.first :].inv()).as_rotvec()[observed, 2])
    sigma = np.degrees(result.stddev[observed, 2])
    distance = np.abs(robot.run.speed[robot.first :][: np.argmax(observed)]).sum() / RATE
    beyond = np.count_nonzero(np.abs(error) > 3.0 * sigma) / RATE
    return Outcome(beyond, np.sqrt(np.mean(error**2)), np.median(sigma), observed.mean(), distance, notices)


def blames_a_healthy_source(outcome: Outcome, fault: str) -> bool:
    return any(name.startswith(BLAMING) and not name.startswith(ALL_FAULTS[fault][1]) for name in outcome.notices)


def _summary(outcomes: list[Outcome]) -> tuple[object, ...]:
    beyond, error, sigma, share, distance = np.array([outcome[:5] for outcome in outcomes]).T
    medians = [float(np.nanmedian(values)) if share.any() else "" for values in (error, sigma / error, distance)]
    return len(outcomes), int(np.sum(beyond > TOO_LONG)), int(np.sum(share == 0.0)), f"{share.mean():.0%}", *medians


def run(data: Path | None, seeds: range = SEEDS) -> None:
    robots = [random_robot(seed) for seed in seeds]
    healthy = [(robot.receiver, judge(robot)) for robot in robots]
    groups = {
        name: [outcome for receiver, outcome in healthy if name in (receiver, "all")] for name in (*RECEIVERS, "all")
    }
    rows = [(name, *_summary(group), sum(bool(o.notices) for o in group)) for name, group in groups.items() if group]
    show("Healthy robots, 0.1 to 15 m/s: heading in degrees", ("receiver", *HEADER, "warned"), rows)
    _faulty("Each with one fault", list(FAULTS), seeds)
    _faulty("Each with a fault that the filter has no row for", list(UNLISTED), seeds[: len(seeds) // 2])
    _faulty("With fixes that keep jumping", list(HOPPING), seeds[: len(seeds) // 5])


def _faulty(title: str, faults: list[str], seeds: range) -> None:
    names = [faults[seed % len(faults)] for seed in seeds]
    faulty = [(fault, judge(faulty_robot(seed, fault))) for seed, fault in zip(seeds, names, strict=True)]
    rows = []
    for name in (*faults, "all"):
        group = [(fault, outcome) for fault, outcome in faulty if name in (fault, "all")]
        named = sum(any(n.startswith(ALL_FAULTS[fault][1]) for n in outcome.notices) for fault, outcome in group)
        blamed = sum(blames_a_healthy_source(outcome, fault) for fault, outcome in group)
        rows.append((name, *_summary([outcome for _, outcome in group]), named, blamed))
    show(title, ("fault", *HEADER, "named", "healthy one blamed"), rows)
