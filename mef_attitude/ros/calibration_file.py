"""`calibration_file`: a parameter file that a running node keeps up to date, and the next start reads."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_file import read_parameter_file, read_remarks, read_sections, write_parameter_file
from mef_attitude.imu.parameters import is_ros_own, resolve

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


def save(name: str, learnt: Mapping[str, Any], given: Collection[str]) -> str:
    """Put `learnt` beside what the file holds, and say what was done. `given` are the parameters that win over it."""
    if not name:
        raise InputError("there is nowhere to save; start the node with the parameter calibration_file")
    if not learnt:
        raise InputError("nothing has been learnt yet; let the robot stand for a few seconds, and then drive")
    saved, path = read(name), Path(name).expanduser()
    try:
        sections = list(read_sections(path).values()) if path.exists() else []
        if len(sections) > 1 or any(is_ros_own(key) for section in sections for key in section):
            raise InputError(f"{name} holds other settings, which would be lost; give calibration_file its own file")
        remarks = [text for text in read_remarks(path) if not text.startswith(_REMARK)] if path.exists() else []
        path.parent.mkdir(parents=True, exist_ok=True)
        write_parameter_file(path, {**saved, **learnt}, [*remarks, f"{_REMARK}{', '.join(learnt)}."])
    except OSError as error:
        raise InputError(f"cannot write calibration_file {name}: {error.strerror}") from None
    overruled = ", ".join(key for key in learnt if key in given)
    advice = f"; remove {overruled} from the parameters, which win" if overruled else ""
    return f"saved {', '.join(learnt)} to {path}{advice}"
