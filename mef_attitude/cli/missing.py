"""What to install for a module that is missing. rosdep has no Ubuntu packages for several."""

import contextlib
import re
import shlex
import sys

# Where pip's name is not the module's.
_NAMES = {"backports": "backports.zstd", "charset_normalizer": "charset-normalizer", "ruamel": "ruamel.yaml"}


def cure(module: str) -> str:
    package = module.partition(".")[0]
    command = shlex.join([sys.executable, "-m", "pip", "install", _with_bounds(_NAMES.get(package, package))])
    return f"in a ROS workspace run the package's install.sh, and otherwise: {command}"


def _with_bounds(name: str) -> str:
    from importlib import metadata

    with contextlib.suppress(metadata.PackageNotFoundError):  # as in a checkout
        for requirement in metadata.requires("mef_attitude") or ():
            if found := re.match(rf"{re.escape(name)} ?[(<>][^;]*", requirement):
                return re.sub("[ ()]", "", found[0])
    return name
