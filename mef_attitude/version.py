"""The version, which is kept in package.xml alone."""

import contextlib
import re
from pathlib import Path


def read_version() -> str:
    """From the checkout, if this is one; and otherwise as setup.py copied it at the install."""
    with contextlib.suppress(OSError):
        manifest = (Path(__file__).parents[1] / "package.xml").read_text("utf-8", errors="replace")
        if found := re.search(r"<name>mef_attitude</name>\s*<version>(.*?)</version>", manifest):
            return found[1]
    from importlib import metadata

    try:
        return metadata.version("mef_attitude")
    except metadata.PackageNotFoundError:  # the folder was copied by hand
        return "unknown"
