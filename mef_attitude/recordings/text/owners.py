"""Tells apart the columns of several IMUs in one table, by their topics or by the words in which they differ."""

import re

from mef_attitude.recordings.text import header
from mef_attitude.recordings.text.header import Column

_TOPIC = re.compile(r"(.+)/(?:angular_velocity|linear_acceleration|magnetic_field)/[xyz]")


def owners_of(names: list[str]) -> list[str]:
    """Of columns that hold the same axis of the same kind of sensor; none if they cannot be told apart."""
    topics = [found[1] for name in names if (found := _TOPIC.fullmatch(name))]
    words = [header.bare_words(name) for name in names]
    differing = [" ".join(word for word in own if not all(word in other for other in words)) for own in words]
    owners = topics if len(topics) == len(names) else list(map(_as_written, differing, names))
    return owners if all(owners) and len(set(owners)) == len(names) > 1 else []


def _as_written(words: str, name: str) -> str:
    found = re.search(r"[\W_]*".join(words.split()), name, re.IGNORECASE)
    return found[0] if found else words


def belongs(name: str, owner: str) -> bool:
    if name.startswith("/") or _TOPIC.fullmatch(name):
        return f"/{owner.strip('/')}/" in f"/{name}"
    return set(header.words_of(owner).split()) <= set(header.bare_words(name))


def foreign(names: list[str], columns: list[Column], sensor: str, owner: str) -> set[int] | None:
    """The columns of this sensor's other owners; None if it has no such owner."""
    rivals = [name for name, c in zip(names, columns, strict=True) if (c.sensor, c.axis) == (sensor, "x")]
    if not any(belongs(name, owner) for name in rivals):
        return None
    others = [other for other, name in zip(owners_of(rivals), rivals, strict=False) if not belongs(name, owner)]
    return {i for i, name in enumerate(names) if not belongs(name, owner) and any(belongs(name, o) for o in others)}
