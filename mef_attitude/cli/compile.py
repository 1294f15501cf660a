"""`mef-attitude compile`: builds the compiled libraries now, so that no later start waits for them."""

import argparse
import sys
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.imu import cache
from mef_attitude.messages import relay
from mef_attitude.native import store
from mef_attitude.native.library import NO_NUMBA, BuildError

LIBRARIES = {"filter": cache.LIBRARY, "node's message path": relay.LIBRARY}


def register(commands: Any) -> None:
    parser = commands.add_parser("compile", help="compile the filter for this machine", description=__doc__)
    parser.add_argument(
        "--in-package", action="store_true", help="keep them in the package, for all users, and not in the cache"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    folder = store.INSTALLED if arguments.in_package else store.cache()
    if not store.is_writable(folder):
        cure = "leave out --in-package" if arguments.in_package else "set NUMBA_CACHE_DIR, or use --in-package"
        raise InputError(f"{folder} cannot be written; {cure}")
    for name, library in LIBRARIES.items():
        if not library.is_built():
            print(f"Compiling the {name} ...", flush=True)
        try:
            library.build(folder)
        except BuildError as error:
            if error.details:
                print(error.details, file=sys.stderr)
            cure = "; install it with: pip install numba" * (str(error) == NO_NUMBA)
            raise InputError(f"the {name} will run as plain Python: {error}{cure}") from None
        if library.path is None:
            raise InputError(f"the {name} was not kept: {library.costs[0]}")
        print(f"The {name}: {library.path}", *library.costs, sep="\n  ")
