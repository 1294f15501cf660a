"""The standing that a source can have, as a row of output holds it."""

from mef_attitude.model.channels import KINDS, VECTORS

NAMES = (*(kind.name for kind in KINDS[: VECTORS + 1]), "magnetometer")
MAGNETOMETER = NAMES.index("magnetometer")  # it is read at every sample, and so has no channel

ABSENT, ON_TRIAL, IN_USE, SET_ASIDE = range(4)
WORDS = ("absent", "on trial", "in use", "set aside")
BITS, MASK = 2, 3


def unpack(standings: float) -> dict[str, int]:
    """Each source's standing, from that column of a row of output."""
    return {name: int(standings) >> BITS * i & MASK for i, name in enumerate(NAMES)}
