"""`mef-attitude compile`: builds the compiled libraries now, so that no later start waits for them."""

import argparse
import sys
from typing import Any

from mef_attitude.cli import missing
from mef_attitude.errors import InputError
from mef_attitude.imu import cache
from mef_attitude.messages import relay
from mef_attitude.native import store, targets
from mef_attitude.native.toolchain import NO_NUMBA, BuildError

LIBRARIES = {"filter": cache.LIBRARY, "node's message path": relay.LIBRARY}


def register(commands: Any) -> None:
    parser = commands.add_parser("compile", help="compile the filter ahead of its first use", description=__doc__)
    parser.add_argument(
        "--in-package",
        action="store_true",
        help="keep them in the package, for all users and for other CPUs of this architecture, and not in the cache",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if arguments.in_package:
        folder, wanted, cure = store.INSTALLED, targets.portable(), "leave out --in-package"
    else:
        folder, wanted, cure = store.cache(), targets.usable()[:1], f"{store.CACHE_CURE}, or use --in-package"
    if obstacle := store.obstacle(folder):
        raise InputError(f"{obstacle}; {cure}")
    for name, library in LIBRARIES.items():
        if absent := [target.name for target in wanted if not store.find(library.key, ".so", folder, [target])]:
            print(f"Compiling the {name} for {' and '.join(absent)} ...", flush=True)
        try:
            paths = library.build(folder, wanted)
        except BuildError as error:
            if error.details:
                print(error.details, file=sys.stderr)
            cure = f"; {missing.cure('numba')}" if str(error) == NO_NUMBA else ""
            raise InputError(f"the {name} was not compiled: {error}{cure}") from None
        print(f"The {name}:", *paths, *library.costs, sep="\n  ")
