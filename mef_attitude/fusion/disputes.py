"""Sets the sources against each other. The odd one out is set aside, and no healthy one is blamed."""

import math

from mef_attitude.core.algebra import horizontal_square
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.model.source import CONVINCING, Source
from mef_attitude.model.standing import ABSENT, FIX, FROZEN, HEADING, IN_USE, NOISY, ODOMETRY, SOUND, VELOCITY
from mef_attitude.model.track import is_strained
from mef_attitude.sources import odometry

TRACKS = 3
SPEED_TOLERANCE = 0.2  # of the speed: tyres, slip and a slope
SPEED_FLOOR = 0.05  # m/s
SPEED_LAG = 0.5  # s by which two tracks' last readings may be apart
QUARREL = 1.5  # s for which two speeds must differ
LONGEST_MULTIPATH = 7.5  # s; and for which they must, if one is from fixes that wander
CREDITS, STANDING_CREDIT = (0.0, 1.0, 0.5), 3.0  # of the wheels, the fixes and the velocity; of standing wheels
BACKING, IMU_VOTE, VERDICT = 1.5, 6.0, 2.75  # the credit of a third source, of the IMU, and of a verdict that stands
PRECISE = 0.03**2  # m²/s; fixes that wander less show no motion that is not there
WINS, LOSES, UNDECIDED, UNOPPOSED = range(4)
OBJECTIONS = 3  # readings that make a contradiction
SETTLED = 1.0  # s of agreement from which a source's contradiction is a jump that the gyro did not see


@kernel
def _has_speed(state: State, index: int) -> bool:
    source = state.sources[index]
    return source.standing != ABSENT and source.fault == SOUND and not source.repeats.stale


@kernel
def _difference(state: State, first: int, second: int) -> float:
    """1 if the two speeds differ, −1 if they agree or one is missing, and 0 if they are too unsure to tell."""
    if not (_has_speed(state, first) and _has_speed(state, second)):
        return -1.0
    a, b, block = state.tracks[first], state.tracks[second], state.model.block
    one, other = math.sqrt(horizontal_square(a.velocity)), math.sqrt(horizontal_square(b.velocity))
    allowed = SPEED_FLOOR + SPEED_TOLERANCE * max(one, other) + SPEED_LAG * math.sqrt(horizontal_square(block.force))
    excess, spread = (one - other) ** 2 - allowed * allowed, a.variance + b.variance
    if excess > 9.0 * spread:
        return 1.0
    return -1.0 if excess < spread < math.inf else 0.0


@kernel
def _is_unsettled(state: State, index: int) -> bool:
    """A track that has left its source says nothing of that source's speed."""
    track = state.tracks[index]
    return track.refused > 0.0 or track.misfit > 2.0


@kernel
def _credit(state: State, index: int, third: int) -> float:
    """How far a source's speed is believed against one other's. The IMU counts most, and then a third source.

    With neither, wheels that stand are more likely right than a receiver is, and wheels that turn are less.
    """
    credit = STANDING_CREDIT if index == ODOMETRY and not odometry.is_rolling(state.odom) else CREDITS[index]
    credit += STANDING_CREDIT * (index == FIX and state.sources[FIX].noise.walk < PRECISE)
    backed = _has_speed(state, third) and state.quarrels[TRACKS - index - third] == 0.0
    return credit + BACKING * backed - IMU_VOTE * is_strained(state.tracks[index])


@kernel
def compare_speeds(state: State, time: float) -> None:
    """`quarrels` has a place for each pair of tracks, which is that of the one left out."""
    for third in range(TRACKS):
        first, second = (third + 1) % TRACKS, (third + 2) % TRACKS
        pace = _difference(state, first, second)
        if pace > 0.0 and third != FIX and state.sources[FIX].noise.walk > PRECISE:
            pace = QUARREL / LONGEST_MULTIPATH
        quarrel = state.quarrels[third] + time * pace
        state.quarrels[third] = min(max(quarrel, 0.0), 4.0 * QUARREL)
    for third in range(TRACKS):
        first, second = (third + 1) % TRACKS, (third + 2) % TRACKS
        if state.quarrels[first] == state.quarrels[second] == 0.0 and not _is_unsettled(state, third):
            state.sources[third].wrong_speed = False
        if state.quarrels[third] > QUARREL:
            lead = _credit(state, first, third) - _credit(state, second, third)
            last_verdict = VERDICT * (1.0 * state.sources[second].wrong_speed - state.sources[first].wrong_speed)
            winner, loser = (first, second) if lead + last_verdict > 0.0 else (second, first)
            state.sources[loser].wrong_speed = True
            state.sources[loser].convicted |= (lead if loser == second else -lead) > max(CREDITS)
            if state.quarrels[loser] == 0.0:
                state.sources[winner].wrong_speed = False


@kernel
def judge_gyro(state: State) -> None:
    """If two sources turn against the gyro, and none with it, it is the gyro that is mirrored."""
    against = convinced = along = 0
    for index in (ODOMETRY, FIX, VELOCITY, HEADING):
        mirrored = state.sources[index].mirrored
        against += mirrored > 0.5 * CONVINCING
        convinced += mirrored > CONVINCING
        along += mirrored < -CONVINCING
    state.gyro_confirmed = along > 0 and convinced == 1
    state.gyro_mirrored = convinced > 1 and along == 0
    state.gyro_doubted = along == 0 and convinced > 0 and (against > 1 or state.sources[ODOMETRY].mirrored > CONVINCING)


@kernel
def holds_heading(source: Source) -> bool:
    return source.standing == IN_USE and source.opinion.of_heading and source.objections < OBJECTIONS


@kernel
def _weight(index: int) -> int:
    """Latitude and longitude have no axes or offset to get wrong."""
    return 2 if index == FIX else 1


@kernel
def weigh_challenge(state: State, challenger: int) -> int:
    """What becomes of a source whose opinion keeps contradicting the heading."""
    opposition = 0
    for index in range(FIX, state.source_count):
        if index != challenger and holds_heading(state.sources[index]):
            opposition += _weight(index)
    if opposition == 0:
        return UNOPPOSED
    if state.sources[challenger].agreed > SETTLED or opposition > _weight(challenger):
        return LOSES
    return WINS if _weight(challenger) > opposition else UNDECIDED


@kernel
def may_lead(state: State, index: int) -> bool:
    """Whether this source may give the first heading.

    A receiver waits until a quarrel with the wheels is settled, and its velocity until its fixes show the same line.
    """
    fix = state.sources[FIX]
    if index < HEADING and state.sources[ODOMETRY].standing == IN_USE and _difference(state, ODOMETRY, index) > 0.0:
        return False
    if index != VELOCITY or fix.standing == ABSENT or fix.fault in (FROZEN, NOISY):
        return True
    apart = math.sin(fix.opinion.belief.angle - state.sources[index].opinion.angle)
    return fix.opinion.belief.information > 4.0 and apart * apart < 0.2
