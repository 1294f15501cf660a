"""Shows the progress of a long command on the terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mef_attitude import progress

PATIENCE, PERIOD = 1.0, 0.3  # s before the first line, and between lines


@contextmanager
def shown() -> Iterator[None]:
    """From a thread, so that the clock runs on through work that cannot count its steps."""
    progress.begin("Opening")
    if not sys.stderr.isatty():
        yield
        return
    over = threading.Event()
    thread = threading.Thread(target=_draw, args=(over,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _draw(over: threading.Event) -> None:
    if over.wait(PATIENCE):
        return
    with suppress(ImportError):  # the work can do without
        from tqdm import tqdm

        while not over.is_set():
            step = progress.current
            layout = "{l_bar}{bar}| {elapsed}, {remaining} left" if step.total else "{desc}: {elapsed}"
            with tqdm(desc=step.label, total=step.total, initial=step.done, bar_format=layout, leave=False) as bar:
                while not over.wait(PERIOD) and progress.current is step:
                    bar.n = min(step.done, step.total)
                    bar.refresh()
