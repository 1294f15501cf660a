"""Chooses a bag's topics for the filter's inputs."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake import kinds
from mef_attitude.messages.inputs import IMU_TYPE, Input, inputs
from mef_attitude.recordings.bags.offers import is_heading
from mef_attitude.recordings.bags.robots import Topic, is_anothers
from mef_attitude.recordings.recording import Options

Routes = list[tuple[Topic, Input]]


def choose(counts: Counter[Topic], given: Mapping[str, Any], options: Options) -> tuple[Routes, dict[str, Any]]:
    """A topic for each input, the gyro's first; and the parameters that this choice adds."""
    added = {} if given.get("accel_topic") else _pair_accelerometer(counts, options)
    sources = inputs(resolve({**given, **added}))
    routes: Routes = []
    questions, flags = [], []
    for source in sources:
        names = [name for name, kind in counts if kind in source.types]
        flag, asked = {
            kinds.IMU: ("--imu-topic", options.imu_topic),
            kinds.MAG: ("--mag-topic", options.mag_topic),
        }.get(source.kind, ("its parameter", source.topic))
        if source.kind == kinds.IMU and not asked:
            others = [other.topic for other in sources if other.kind in (kinds.ACCEL, kinds.HEADING)]
            apart = [name for topic in others for name in matching(names, topic)]
            names = [name for name in names if name not in apart] or names
            # The node's second output repeats the readings of its first.
            names = [name for name in names if not (is_heading(name) or name.endswith("/imu_continuous"))] or names
        elif routes:
            ours = [name for name in names if not is_anothers(name, routes[0][0][0], counts)]
            names = names if asked and not matching(ours, asked) else ours
        if source.kind == kinds.MAG and not asked:
            if not names:
                continue
            beside = routes[0][0][0].rpartition("/")[0]
            names = [name for name in names if name.rpartition("/")[0] == beside] or names
        found = matching(names, asked) if asked else matching(names, source.topic) or names
        if not found:
            choices = f"give {flag} one of {', '.join(names)}" if names else f"it has only {_some(counts)}"
            wanted = f"{' or '.join(source.types)} messages{f' on {asked}' if asked else ''}"
            other = matching([name for name, kind in counts if kind not in source.types], asked) if asked else []
            mistyped = "".join(f", and {name} is a {kind}" for name, kind in counts if name in other)
            raise InputError(f"the bag has no {wanted}{mistyped}; {choices}")
        if len(found) > 1:
            questions.append(f"the bag has several {source.type} topics; choose one with {flag}: {', '.join(found)}")
            if not flag.startswith("--"):
                raise InputError(questions[-1])
            flags += [flag, found[0]]
        kind = next(kind for name, kind in counts if name == found[0] and kind in source.types)
        routes.append(((found[0], kind), source.of_type(kind)))
    if questions:
        raise MissingFlagsError("; ".join(questions), flags)
    return routes, added


def matching(names: list[str], wanted: str) -> list[str]:
    """The topic of that name, or for a relative name those in any namespace."""
    exact = [name for name in names if name.lstrip("/") == wanted.lstrip("/")]
    return exact or [name for name in names if not wanted.startswith("/") and name.endswith("/" + wanted.lstrip("~/"))]


def _pair_accelerometer(counts: Counter[Topic], options: Options) -> dict[str, Any]:
    """Depth cameras publish an Imu topic for each of the two sensors, and name them so."""
    names = [name for name, kind in counts if kind == IMU_TYPE]
    twins = {name: twin for name in names if (twin := "accel".join(name.rsplit("gyro", 1))) != name and twin in names}
    gyros = matching(names, options.imu_topic) if options.imu_topic else [n for n in names if n not in twins.values()]
    return {"accel_topic": twins[gyros[0]]} if len(gyros) == 1 and gyros[0] in twins else {}


def _some(counts: Counter[Topic]) -> str:
    topics = [f"{name} ({kind})" for name, kind in counts]
    return ", ".join(topics[:8]) + (f" and {len(topics) - 8} more" if len(topics) > 8 else "")
