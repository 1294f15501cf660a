"""Whether a source's changes of velocity are those that the IMU feels, with nothing known of mounting or heading."""

from typing import NamedTuple

import numpy as np

from mef_attitude.calibration import track
from mef_attitude.calibration.mounting import SIGNIFICANT, fit_mounting
from mef_attitude.calibration.track import Series
from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.simulation.imu import integrate

SPAN, STEP = 10.0, 0.25  # s over which the gyro is trusted, and between the velocities that are compared
CLEAR = 0.25  # m/s RMS in a span, above what a receiver's noise and the IMU's errors give
LEAK = 1.0  # m/s more for each rad/s of tilting, whose errors let gravity in
BOW = 0.15  # and this share of what the gyro's bias may have added
LAGS = (0.0, 0.7, 1.4)  # s by which a receiver that smooths may be late
ALIKE, UNLIKE = 0.8, 0.5  # where 1 is the same velocity, in size too
SAME_SPEED = 0.1  # the share by which one may be off, and be shown to be right
OF_A_FIT = 5  # votes, since a fit takes in many spans
FAINT = 0.05  # m/s; from this, two that are alike are not so by chance


class Votes(NamedTuple):
    agree: int = 0
    contradict: int = 0

    def is_for(self) -> bool:
        return self.agree > self.contradict

    def is_against(self) -> bool:
        return self.contradict > 2 * self.agree + 1


def on_speed(t: Array, rates: Array, forces: Array, speed: Series) -> Votes:
    if not (fit := fit_mounting(t, rates, forces, speed, banks=False)):
        return Votes()
    if fit.contradicts_speed():
        return Votes(contradict=OF_A_FIT)
    doubt = SIGNIFICANT * fit.scale_stddev
    return Votes(OF_A_FIT * bool(doubt < fit.scale and abs(fit.scale - 1.0) < SAME_SPEED + doubt))


def on_velocity(t: Array, rates: Array, forces: Array, velocity: Series, may_jump: bool) -> Votes:
    """A vote for each span that shows something. Fixes `may_jump` where the IMU feels nothing."""
    dt = np.diff(t, prepend=t[0])[:, None]
    places = Series(t, np.cumsum(np.cumsum(integrate(t, rates).apply(forces) * dt, axis=0) * dt, axis=0))
    elapsed, half = np.arange(0.0, SPAN, STEP), 0.5 * track.BASELINE
    trend = np.linalg.qr(np.vander(elapsed, 3, increasing=True))[0]  # gravity, and the tilt that the gyro's bias adds
    votes = np.zeros((2, len(LAGS)), int)
    for start in np.arange(t[0] + track.BASELINE, t[-1] - SPAN - half, 0.5 * SPAN):
        felt = (places.at(start + elapsed + half) - places.at(start + elapsed - half)) / track.BASELINE
        given = np.column_stack([velocity.at(start + elapsed + lag)[:, :2] @ (1.0, 1j) for lag in LAGS])
        gravity = (felt[-1] - felt[0]) / elapsed[-1]
        if not abs(np.linalg.norm(gravity) / GRAVITY - 1.0) < 0.1:
            continue  # with a gyro in the wrong unit, the IMU is no judge
        level = felt @ np.linalg.svd(gravity[None])[2][1:].T @ (1.0, 1j)
        bow = BOW * abs(trend[:, 2] @ level) / np.sqrt(len(level))
        level, given = ((v - trend @ (trend.T @ v)) / np.sqrt(len(v)) for v in (level, given))
        ours, theirs = np.linalg.norm(level), np.linalg.norm(given, axis=0)
        # A mirror image counts too: the filter names that fault, with its cure.
        likeness = 2.0 * np.maximum(abs(level.conj() @ given), abs(level @ given)) / (ours**2 + theirs**2 + 1e-12)
        within = slice(*np.searchsorted(t, (start, start + SPAN)))
        tilting = np.linalg.norm(np.cross(rates[within], forces[within].mean(axis=0) / GRAVITY), axis=1).mean()
        is_clear = (ours > CLEAR + LEAK * tilting + bow) | ((theirs > CLEAR) & (not may_jump))
        votes += [(likeness > ALIKE) & (ours > FAINT), (likeness < UNLIKE) & is_clear]
    return Votes(*votes[:, np.argmax(votes[0] - votes[1])].tolist())
