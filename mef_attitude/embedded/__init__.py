"""The paper's observer for any matrix Lie group that acts linearly on an embedded manifold."""

from mef_attitude.embedded import gains, systems
from mef_attitude.embedded.observer import EmbeddedObserver, Signals
from mef_attitude.embedded.system import System

__all__ = ["EmbeddedObserver", "Signals", "System", "gains", "systems"]
