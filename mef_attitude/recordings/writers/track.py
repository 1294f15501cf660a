"""The report's map: where the body went, and where it pointed on the way."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.calibration import track
from mef_attitude.calibration.track import Series
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds

ARROWS, POINTS = 45, 20_000


def find_track(events: Events, t: Array, forward: Array) -> tuple[str, Series] | None:
    """Its title, and metres east and north. `forward` is the body's axis in east, north and up, at each sample."""
    fixes, velocity, odometry = (
        track.readings(events, kind, t) for kind in (kinds.FIX, kinds.VELOCITY, kinds.ODOMETRY)
    )
    if len(fixes) > 1:
        return "Track from the fixes", track.in_metres(fixes)
    if len(velocity) > 1:
        title, rates = "Track from the GNSS velocity", velocity.at(t)[:, :2]
    elif len(odometry) > 1:
        title, rates = "Track by dead reckoning, from odometry and this heading", odometry.at(t)[:, :1] * forward[:, :2]
    else:
        return None
    return title, Series(t, np.cumsum(np.nan_to_num(rates) * np.diff(t, prepend=t[0])[:, None], axis=0))


def draw_track(panel: Any, title: str, places: Series, t: Array, forward: Array, observed: NDArray[np.bool_]) -> None:
    stride = len(places) // POINTS + 1
    panel.plot(*places.values[::stride].T, color="0.4", linewidth=0.8)
    panel.plot(*places.values[0], "o", color="black", markersize=5, label="start")
    # Arrows are spaced by distance, and a little by time, so that a turn on the spot shows too.
    way = np.append(0.0, np.cumsum(np.hypot(*np.diff(places.values, axis=0).T)))
    progress = way / (way[-1] or 1.0) + 0.2 * (places.t - places.t[0]) / (places.t[-1] - places.t[0] or 1.0)
    shown = np.unique(np.searchsorted(progress, np.linspace(0.0, progress[-1], ARROWS, endpoint=False)))
    samples = np.minimum(np.searchsorted(t, places.t[shown]), len(t) - 1)
    for is_observed, colour, label in ((True, "C0", "heading, observed"), (False, "C1", "heading, not observed")):
        if (chosen := observed[samples] == is_observed).any():
            style = {"units": "inches", "scale": 4.0, "scale_units": "inches", "width": 0.014, "zorder": 3}
            panel.quiver(*places.values[shown[chosen]].T, *forward[samples[chosen], :2].T, color=colour, **style)
            panel.plot([], [], marker=r"$\rightarrow$", markersize=10, linestyle="", color=colour, label=label)
    panel.margins(0.1)
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_title(title, fontsize=9)
    is_true = observed.any() or not title.startswith("Track by")
    panel.set_xlabel("East (m)" if is_true else "x (m)", fontsize=9)
    panel.set_ylabel("North (m)" if is_true else "y (m)", fontsize=9)
    panel.grid(alpha=0.3)
    panel.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize=8, frameon=False)
