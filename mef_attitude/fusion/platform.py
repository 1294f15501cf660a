"""Runs the models of the motion that `platform` asks for, and notices when they do not fit."""

from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.hypothesis import Hypothesis
from mef_attitude.model.settings import FIXED_WING, GENERAL, MULTIROTOR, WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.sources import fixed_wing, general, multirotor, vehicle, wheeled

PATIENCE = 20.0  # s of misfit; a skid, a lift or one run up to speed is shorter
FORGIVING = 0.25  # how fast time that fits makes up for it


def start(model: Model) -> None:
    general.start(model)
    vehicle.start(model)
    if model.settings.platform == MULTIROTOR:
        multirotor.start(model)


@kernel
def restart(one: Hypothesis) -> None:
    model = one.model
    general.restart(one.motion, model)
    if model.settings.platform == WHEELED:
        wheeled.restart(one.vehicle, model)
    elif model.settings.platform == FIXED_WING:
        fixed_wing.restart(model)


@kernel
def predict(one: Hypothesis) -> None:
    model = one.model
    general.predict(one.motion, model)
    if model.settings.platform == WHEELED:
        wheeled.predict(one.vehicle, model)
    elif model.settings.platform == FIXED_WING:
        fixed_wing.predict(model)


@kernel
def measure(one: Hypothesis) -> None:
    model, platform, body = one.model, one.model.settings.platform, one.vehicle
    body.strained, body.overturned = False, platform != GENERAL and vehicle.is_overturned(model)
    if platform != GENERAL and not body.overturned:
        body.set_aside = body.misfit > PATIENCE
        if platform == WHEELED:
            wheeled.measure(body, model)
        elif model.evidence.gnss_aided:  # the velocity is over the ground now, and the wind is not known
            pass
        elif platform == MULTIROTOR:
            multirotor.measure(body, model)
        else:
            fixed_wing.measure(body, model)
    model.evidence.modelled = platform != GENERAL and not (body.overturned or body.set_aside or body.strained)
    general.measure(one.motion, model)
    if platform == GENERAL:
        misfits = general.is_accelerating(one.motion, model)
    else:
        misfits = body.strained or vehicle.is_askew(body, model)
    most = (0.5 if one.rest.offset.broken else 1.5) * PATIENCE  # no model fits a sensor that is wrong
    body.misfit = min(max(body.misfit + (1.0 if misfits else -FORGIVING) * model.block.covered, 0.0), most)
