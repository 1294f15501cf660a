"""The one life of every aiding source: absent, on trial, in use or set aside."""

from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.model import standing
from mef_attitude.model.source import Source
from mef_attitude.model.standing import ABSENT, IN_USE, ON_TRIAL, SET_ASIDE, SOUND
from mef_attitude.sources import magnetometer

STALE = 3.0  # s without a reading, after which a source is absent
STALE_WHEELS = 1.0
LASTING = 4.0  # s for which a cause must hold before it is named


@kernel
def cause_against(source: Source) -> int:
    if source.fault != SOUND:
        return source.fault
    if source.wrong_speed or source.wrong_heading:
        return standing.OUTVOTED
    return standing.UNDECIDED if source.undecided else SOUND


@kernel
def update(state: State, index: int) -> None:
    source = state.sources[index]
    cause, is_wheels = cause_against(source), index == standing.ODOMETRY
    if source.silence > (STALE_WHEELS if is_wheels else STALE):
        source.standing = ABSENT
    elif cause != SOUND and cause != standing.UNDECIDED:
        source.standing, source.trusted = SET_ASIDE, False
    elif is_wheels or (source.trusted and cause == SOUND and not state.gyro_mirrored):
        source.standing = IN_USE  # the wheels cannot turn the heading, so they need no trial
    else:
        source.standing = ON_TRIAL
    source.anchored = source.anchored and source.standing == IN_USE


@kernel
def pass_time(state: State, time: float) -> None:
    for index in range(state.source_count):
        source = state.sources[index]
        if source.received > 0:
            source.silence += time
            source.unconfirmed += time
            update(state, index)
            cause = cause_against(source)
            source.used_before = source.used if source.troubled > 0.0 else source.used_before
            source.troubled = source.troubled + time if cause != SOUND else 0.0
            blamed = source.standing != ABSENT and not state.model.evidence.imu_doubted
            blamed = blamed and not (source.wrong_speed and state.model.evidence.standing)  # it may be on a ferry
            source.convicted &= source.wrong_speed
            unproven = cause == standing.OUTVOTED and not (source.convicted or source.wrong_heading)
            state.tally.speeds_disputed += blamed and unproven and source.troubled > LASTING
            source.named[cause] += blamed and not unproven and source.troubled > LASTING


@kernel
def has_just_fallen(state: State, index: int) -> bool:
    """Whether a source that had been used was set aside in this block."""
    source = state.sources[index]
    return (
        source.standing == SET_ASIDE
        and source.troubled <= state.model.block.duration
        and source.used > source.used_before
    )


@kernel
def standings(state: State) -> int:
    """Of all sources, in the bits that `standing.unpack` reads. The vectors count as the worst of them."""
    packed, vectors = magnetometer.standing_of(state.mag) << standing.BITS * standing.MAGNETOMETER, ABSENT
    if state.aided:
        for index in range(standing.VECTORS):
            packed |= state.sources[index].standing << standing.BITS * index
        for index in range(standing.VECTORS, state.source_count):
            vectors = max(vectors, state.sources[index].standing)
    return packed | vectors << standing.BITS * standing.VECTORS
