"""Runs the models of the motion that `platform` asks for, and notices when they do not fit."""

from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.model.settings import FIXED_WING, GENERAL, MULTIROTOR, WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.standing import ABSENT, ASKEW, FIX, IN_USE, ODOMETRY, VELOCITY
from mef_attitude.sources import fixed_wing, general, multirotor, vehicle, wheeled

PATIENCE = 20.0  # s of misfit; a skid, a lift or one run up to speed is shorter
FORGIVING = 0.25  # how fast time that fits makes up for it


def start(model: Model) -> None:
    general.start(model)
    vehicle.start(model)
    if model.settings.platform == MULTIROTOR:
        multirotor.start(model)


@kernel
def restart(state: State) -> None:
    model = state.model
    general.restart(state.motion, model)
    if model.settings.platform == WHEELED:
        wheeled.restart(state.vehicle, model)
    elif model.settings.platform == FIXED_WING:
        fixed_wing.restart(model)


@kernel
def predict(state: State) -> None:
    model = state.model
    general.predict(state.motion, model)
    if model.settings.platform == WHEELED:
        wheeled.predict(state.vehicle, model)
    elif model.settings.platform == FIXED_WING:
        fixed_wing.predict(model)


@kernel
def measure(state: State) -> None:
    model, platform, body = state.model, state.model.settings.platform, state.vehicle
    if platform != GENERAL and vehicle.is_upright(body, model):
        body.set_aside = state.misfit > PATIENCE or state.sources[ODOMETRY].fault == ASKEW
        if platform == WHEELED:
            wheeled.measure(body, model, state.odom.holonomic and state.sources[ODOMETRY].standing == IN_USE)
        elif model.evidence.tracked:  # the velocity is over the ground now, and the wind is not known
            body.strained = False
        elif platform == MULTIROTOR:
            multirotor.measure(body, model)
        else:
            fixed_wing.measure(body, model)
    model.evidence.modelled = platform != GENERAL and not (body.overturned or body.set_aside or body.strained)
    general.measure(state.motion, model)
    _judge_fit(state)


@kernel
def _judge_fit(state: State) -> None:
    model, platform, tally = state.model, state.model.settings.platform, state.tally
    wheels = state.sources[ODOMETRY]
    askew = platform != GENERAL and vehicle.is_askew(state.vehicle, model)
    strained = general.is_accelerating(state.motion, model) if platform == GENERAL else state.vehicle.strained
    change = (1.0 if strained or askew else -FORGIVING) * model.block.covered
    state.misfit = min(max(state.misfit + change, 0.0), 1.5 * PATIENCE)
    misled = (
        state.aided and max(state.sources[FIX].mirrored, state.sources[VELOCITY].mirrored) > 0.0 and state.heading.true
    )
    if state.gyro_doubted or state.rest.broken or misled:  # no model fits a sensor that is wrong
        state.misfit = min(state.misfit, 0.5 * PATIENCE)
    if state.misfit > PATIENCE:
        if platform == GENERAL:
            tally.platform_unset = 1  # advice, which is given once
        elif askew:
            tally.mounting_misfit += 1
        elif strained and not (wheels.standing != ABSENT and wheels.retaken > 0):  # which is named
            tally.platform_misfit += 1
