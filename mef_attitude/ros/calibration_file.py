"""`calibration_file`: a parameter file that a running node keeps up to date, and the next start reads."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_edit import edit_parameter_file
from mef_attitude.imu.parameter_file import read_parameter_file, write_parameter_file
from mef_attitude.imu.parameters import resolve

_REMARK = "The running node learnt "


def read(name: str) -> dict[str, Any]:
    """The file's parameters, checked; none while nothing has been saved."""
    try:
        path = Path(name).expanduser()
        if not name or not path.exists() or (path.is_file() and not path.stat().st_size):
            return {}
        saved = read_parameter_file(path)
        checked = resolve(saved)
    except (InputError, OSError, RuntimeError) as error:  # the last from a ~user that does not exist
        raise InputError(f"calibration_file {name} cannot be used: {error}. Mend it, or delete it") from None
    return {key: checked[key] for key in saved if key != "calibration_file"}


def worth_saving(
    learnt: Mapping[str, Any], parameters: Mapping[str, Any], given: Collection[str], from_tf: Collection[str]
) -> dict[str, Any]:
    """What /tf_static gave is left to it, or the file would outlive a change of the URDF."""
    kept = {name: value for name, value in learnt.items() if name not in from_tf}
    if "gnss_antenna" in kept and "imu_position" in learnt and "imu_position" in (*given, *from_tf):
        # The motion shows the arm from the IMU, which the next start will have where this one was told that it is.
        kept.pop("imu_position", None)
        antenna, first = np.array(kept["gnss_antenna"]), np.array(parameters["gnss_antenna"])
        moved = antenna + parameters["imu_position"] - learnt["imu_position"]
        kept["gnss_antenna"] = tuple(np.where((antenna == first) & first.any(), antenna, moved).tolist())
    return kept


def save(name: str, learnt: Mapping[str, Any], given: Collection[str]) -> str:
    """Put `learnt` beside what the file holds, and say what was done. `given` are the parameters that win over it."""
    if not name:
        raise InputError("there is nowhere to save; start the node with the parameter calibration_file")
    if not learnt:
        raise InputError("nothing has been learnt yet; let the robot stand for a few seconds, and then drive")
    read(name)  # a damaged file is not touched
    path = Path(name).expanduser()
    try:
        if path.exists() and path.stat().st_size:
            edit_parameter_file(path, learnt, _REMARK)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_parameter_file(path, learnt, [f"{_REMARK}{', '.join(learnt)}."])
    except OSError as error:
        raise InputError(f"cannot write calibration_file {name}: {error.strerror}") from None
    overruled = ", ".join(key for key in learnt if key in given)
    advice = f"; remove {overruled} from the parameters, which win" if overruled else ""
    return f"saved {', '.join(learnt)} to {path}{advice}"
