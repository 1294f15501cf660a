"""A temporary folder that Ctrl-C cannot leave behind."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = tempfile.mkdtemp(prefix="mef-attitude-")
    try:
        yield Path(folder)
    finally:
        try:
            shutil.rmtree(folder, ignore_errors=True)
        finally:  # the one interrupt that is let through may have come during that
            shutil.rmtree(folder, ignore_errors=True)
