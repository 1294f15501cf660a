"""The aiding sources, in the order of their channels. Each function takes a channel first, and calls that one's."""

from mef_attitude.core.kernel import kernel, switch
from mef_attitude.model.shared import Model
from mef_attitude.sources import gnss_fix, gnss_velocity, heading, odometry, vectors

AIDS = (odometry, gnss_fix, gnss_velocity, heading, vectors)


@kernel
def _nothing(model: Model) -> None:
    """For a source that has no states of its own."""


# (model): gives its states their priors.
start = switch([getattr(aid, "start", _nothing) for aid in AIDS])
# (model): says how they have changed in the block that is closing.
predict = switch([getattr(aid, "predict", _nothing) for aid in AIDS])
# (source, model, past, reading): says once, for all hypotheses, whether the reading is new, and sets its variance.
screen = switch([aid.screen for aid in AIDS])
# (source, model, past, reading): gives one hypothesis the reading's residual, Jacobian and noise.
fuse = switch([aid.fuse for aid in AIDS])
