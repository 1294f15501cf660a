"""Tells one robot's topics from another's, in a bag that holds several."""

from collections.abc import Collection

from mef_attitude.messages.inputs import IMU_TYPE

Topic = tuple[str, str]  # name and type
STATIC = "tf_static"


def _parts(name: str) -> tuple[str, ...]:
    return tuple(name.strip("/").split("/"))


def _within(name: str, namespace: tuple[str, ...]) -> bool:
    return _parts(name)[: len(namespace)] == namespace


def is_anothers(name: str, imu: str, topics: Collection[Topic]) -> bool:
    """Whether a topic lies with another robot: one that has an IMU of the same name as `imu`, or its own transforms."""
    imus = [other for other, kind in topics if kind == IMU_TYPE]
    namespaces = {_parts(other)[:-1] for other, _ in topics if _parts(other)[-1] == STATIC}
    namespaces = {space for space in namespaces if any(_within(other, space) for other in imus)}
    ours = _parts(imu)
    for theirs in (_parts(other) for other in imus if other != imu):
        shared = next((n for n, (a, b) in enumerate(zip(ours[::-1], theirs[::-1], strict=False)) if a != b), None)
        shared = min(len(ours), len(theirs)) if shared is None else shared
        if "imu" in "/".join(ours[len(ours) - shared :]):
            namespaces.add(theirs[: len(theirs) - shared])
    return any(_within(name, space) and not _within(imu, space) for space in namespaces)


def static_topics(imu: str, topics: Collection[Topic]) -> list[Topic]:
    """Those that describe the IMU's robot. The one nearest to it comes last, and so wins."""
    static = [topic for topic in topics if _parts(topic[0])[-1] == STATIC and not is_anothers(topic[0], imu, topics)]
    above = [topic for topic in static if _within(imu, _parts(topic[0])[:-1])]
    apart = [topic for topic in static if topic not in above]
    return apart * (len(apart) == 1) + sorted(above, key=lambda topic: len(topic[0]))
