"""Whether someone else could have put code at a path. A checksum is no guard against that: anyone can compute one."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

_EVERYONE = "everyone"


def objection(path: Path, beside: Path | None = None) -> str | None:
    """Who else can change what is at `path`, other than root and those who can change `beside`."""
    if not hasattr(os, "geteuid"):
        return None
    trusted = {_user(0), _user(os.geteuid()), *(who for who, _ in (_writers(beside) if beside else ()))}
    if _EVERYONE in trusted:
        return None
    return next((reason for who, reason in _writers(path) if who not in trusted), None)


def _writers(path: Path) -> Iterator[tuple[str, str]]:
    """Who can change or replace it, and why."""
    path = Path(os.path.realpath(path))
    for place in (path, *path.parents):
        try:
            status = place.stat()
        except OSError:  # it is yet to be made
            continue
        yield _user(status.st_uid), f"{place} belongs to {_user(status.st_uid)}"
        # In a sticky folder, such as /tmp, each can replace only their own.
        if place != path and (status.st_mode & stat.S_ISVTX or not stat.S_ISDIR(status.st_mode)):
            continue
        if status.st_mode & stat.S_IWOTH:
            yield _EVERYONE, f"{place} can be written by everyone"
        if status.st_mode & stat.S_IWGRP and not _group_is_owner_alone(place, status):
            yield f"group {status.st_gid}", f"{place} can be written by its group"


def _user(number: int) -> str:
    import pwd

    try:
        return f"the user {pwd.getpwuid(number).pw_name}"
    except KeyError:
        return f"the user {number}"


def _group_is_owner_alone(path: Path, status: os.stat_result) -> bool:
    """Ubuntu gives each user a group of their own, and lets it write all that they make."""
    import grp
    import pwd

    with contextlib.suppress(OSError, AttributeError):
        if "system.posix_acl_access" in os.listxattr(path):  # the group's bits then stand for named users too
            return False
    try:
        owner, group = pwd.getpwuid(status.st_uid), grp.getgrgid(status.st_gid)
    except KeyError:
        return False
    return (group.gr_name, group.gr_gid) == (owner.pw_name, owner.pw_gid) and set(group.gr_mem) <= {owner.pw_name}
