"""A source's recent energy, beside what its noise alone would cost. Their ratio is near 1 when all is well."""

from dataclasses import dataclass

from mef_attitude.core.algebra import share
from mef_attitude.core.kernel import kernel

MEMORY = 5.0  # s
MOST = 200.0  # times the expected, for one reading; or a wild one would show for minutes


@dataclass(slots=True)
class Energy:
    spent: float = 0.0
    expected: float = 0.0
    stated: bool = False  # the noise is known. Otherwise it is an allowance, and using less of it says nothing


@kernel
def note(energy: Energy, spent: float, expected: float) -> None:
    energy.spent += min(spent, MOST * expected)
    energy.expected += expected


@kernel
def counted(energy: Energy) -> float:
    return energy.spent if energy.stated else max(energy.spent, energy.expected)


@kernel
def fade(energy: Energy, time: float) -> tuple[float, float]:
    """Returns what counts as spent, and what was expected."""
    keep = 1.0 - share(time, MEMORY) if energy.expected > 1e-9 else 0.0
    energy.spent *= keep
    energy.expected *= keep
    return counted(energy), energy.expected
