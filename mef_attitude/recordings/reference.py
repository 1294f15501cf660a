"""Reads another system's orientations, for an estimate to be scored against."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.intake.clock import CLOCK_SET
from mef_attitude.recordings.bags.topics import matching
from mef_attitude.recordings.recording import Options, Recording
from mef_attitude.recordings.text import header
from mef_attitude.recordings.text.log_file import PLACES, LogFile
from mef_attitude.recordings.text.table import Table

TUM = "t,_,_,_,qx,qy,qz,qw"
FEWEST = 10  # orientations


class Orientations(NamedTuple):
    t: Array  # rising
    wxyz: Array


def in_order(t: Array) -> Array:
    """The indices of rising stamps, within the longest run on one clock."""
    stamps, first = np.unique(t, return_index=True)
    return max(np.split(first, np.flatnonzero(np.diff(stamps) > CLOCK_SET) + 1), key=len)


def read_reference(source: str, recording: Recording) -> Orientations:
    """`source` is a file, or a topic, which is then no longer on offer to the filter."""
    if (path := Path(source).expanduser()).is_file():
        t, wxyz = _read_file(path, recording)
    elif recording.read_orientations:
        t, wxyz = recording.read_orientations(source)
        taken = matching(recording.unasked, source)
        recording.unasked = [name for name in recording.unasked if name not in taken]
        recording.offers = [offer for offer in recording.offers if offer.topic not in taken]
    else:
        raise InputError(f"--reference {source} is no file, and only a bag has topics; check the path")
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(wxyz, axis=1)
    usable = np.flatnonzero(np.isfinite(t) & (np.abs(lengths - 1.0) < 0.05))  # a tracker that is lost gives 0 or NaN
    rows = usable[in_order(t[usable])]
    if len(rows) < FEWEST:
        cause = f"--reference {source} has {len(rows)} quaternions of unit length with stamps of their own"
        raise InputError(f"{cause}, and it takes {FEWEST}; check that it holds the orientation")
    if not np.ptp(wxyz[rows], axis=0).any():
        raise InputError(f"--reference {source} repeats one orientation, as a field does that nobody set; give another")
    return Orientations(t[rows], wxyz[rows] / lengths[rows, None])


def _read_file(path: Path, recording: Recording) -> tuple[Array, Array]:
    try:
        layout = Table(path, None)
        is_named = sum(header.parse(name).sensor == "quat" for name in layout.names) == 4
        columns = TUM if layout.filled == TUM.count(",") + 1 and not is_named else None
        for unit in (None, "s"):  # both formats count in seconds, and neither says so
            file = LogFile(path, Options(columns=columns, time_unit=unit), ["quat"])
            if "quat" in file.sensors and not file.settle():
                break
        else:
            raise InputError(f"{path} has no time and quaternion")
    except InputError as error:
        cure = "--reference takes a CSV as replay writes it, or TUM's rows of 't x y z qx qy qz qw'"
        raise InputError(f"{str(error).partition(';')[0]}; {cure}") from None
    table = np.vstack([np.zeros((0, 5)), *(np.hstack([b[:, :1], b[:, PLACES["quat"]]]) for b in file.blocks())])
    recording.unreadable += file.unreadable()
    return table[:, 0], table[:, 1:]
