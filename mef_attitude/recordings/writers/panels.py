"""The report's plots over time. Each function returns the panels that it has something to show in."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.clock import CLOCK_SET, SHORTEST_GAP
from mef_attitude.model import standing
from mef_attitude.model.flags import Flag
from mef_attitude.recordings.comparison import differences, is_real
from mef_attitude.recordings.episodes import Span
from mef_attitude.recordings.score import Errors

POINTS = 1500  # a longer line is drawn as the range that it covers in each of this many spans
ROW = 0.2  # inches, of a bar
_STATES = {
    "at rest": Flag.REST,
    "heading observed": Flag.HEADING_OBSERVED,
    "field disturbed": Flag.MAG_DISTURBED,
    "gyro clipped": Flag.CLIPPED,
    "gap or restart": Flag.GAP | Flag.RESTARTED,
    "reading skipped": Flag.SKIPPED,
}
_STANDINGS = {standing.IN_USE: "C2", standing.ON_TRIAL: "gold", standing.SET_ASIDE: "C3"}  # the last is drawn on top


class Panel(NamedTuple):
    label: str
    draw: Callable[[Any], None]  # on Matplotlib's axes
    height: float = 1.25  # inches


class Time:
    """The spans that are drawn. None reaches across a gap, and NaN breaks the lines there."""

    def __init__(self, t: Array) -> None:
        self.whole, steps = t, np.diff(t, prepend=t[0])
        gaps = np.flatnonzero(steps > max(SHORTEST_GAP, 5.0 * np.quantile(steps, 0.9), np.ptp(t) / POINTS))
        self._starts = np.union1d(np.arange(0, len(t), len(t) // POINTS + 1), gaps)
        self._breaks = np.searchsorted(self._starts, gaps)
        self.t = self._broken(t[self._starts])

    def _broken(self, values: Array) -> Array:
        return np.insert(values.astype(float), self._breaks, np.nan)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self._broken(np.fmin.reduceat(low, self._starts)), self._broken(np.fmax.reduceat(high, self._starts))


def angles(t: Time, result: Estimate, roll_pitch_yaw: Array, owner: str) -> Iterator[Panel]:
    unwrapped = np.degrees(np.unwrap(roll_pitch_yaw, axis=0)).T
    for name, angle, sigma in zip(("roll", "pitch", "yaw"), unwrapped, _stddev(result, roll_pitch_yaw), strict=True):
        # A roll that hovers about 180° is easier to read in one piece.
        wraps = np.abs(angle).max() > 180.0 and (name == "yaw" or np.ptp(angle) > 180.0)
        yield Panel(f"{(owner + name).capitalize()}\n(°), ±2σ", partial(_angle, t, angle, sigma, wraps))


def _stddev(result: Estimate, roll_pitch_yaw: Array) -> Array:
    """(3, N): of roll, pitch and yaw, in degrees."""
    _, pitch, yaw = roll_pitch_yaw.T
    roll_row = np.column_stack([np.cos(yaw), np.sin(yaw), 0.0 * yaw]) / np.maximum(np.cos(pitch), 1e-3)[:, None]
    pitch_row = np.column_stack([-np.sin(yaw), np.cos(yaw), 0.0 * yaw])
    rows = (roll_row, pitch_row, roll_row * np.sin(pitch)[:, None] + (0.0, 0.0, 1.0))
    return np.degrees(np.sqrt([np.einsum("ni,nij,nj->n", row, result.covariance, row) for row in rows]))


def _angle(t: Time, angle: Array, sigma: Array, wraps: bool, axes: Any) -> None:
    line, band = np.array(t.extremes(angle, angle)), np.array(t.extremes(angle - 2.0 * sigma, angle + 2.0 * sigma))
    turns = 360.0 * np.round(line.mean(axis=0) / 360.0) * wraps
    breaks = np.flatnonzero(np.abs(np.diff(turns)) > 0.0) + 1
    times, line, band = (np.insert(x, breaks, np.nan, axis=-1) for x in (t.t, line - turns, band - turns))
    axes.plot(np.repeat(times, 2), line.T.ravel(), color="C0", linewidth=0.8)
    axes.fill_between(times, *band, color="C0", alpha=0.2, linewidth=0)
    margin = 0.1 * np.ptp(angle) + min(3.0 * np.median(sigma), 30.0)
    axes.set_ylim(angle.min() - margin, angle.max() + margin)
    if wraps:
        axes.set(ylim=(-190.0, 190.0), yticks=range(-180, 181, 90))


def errors(t: Time, found: Errors) -> Iterator[Panel]:
    scored = Time(t.whole[found.samples])

    def draw(error: Array, stddev: Array, is_signed: bool, axes: Any) -> None:
        bound = np.where(np.isnan(error), np.nan, 3.0 * np.degrees(stddev))
        _line(axes, scored, np.degrees(error), "C1", "error")
        band = scored.extremes(-bound * is_signed, bound)
        axes.fill_between(scored.t, *band, color="C0", alpha=0.2, linewidth=0, label="3σ")
        largest = np.degrees(np.nanquantile(np.abs(error), 0.995))
        top = 1.2 * max(largest, min(np.nanquantile(bound, 0.9), 10.0 * largest), 1e-3)
        axes.set_ylim(-top * is_signed, top)
        _legend(axes)

    if not np.isnan(found.tilt).all():
        yield Panel("Tilt error (°)", partial(draw, found.tilt, found.tilt_stddev, False))
    yield Panel("Heading\nerror (°)", partial(draw, found.heading, found.heading_stddev, True))


def warnings(spans: Mapping[str, list[Span]]) -> Iterator[Panel]:
    def draw(axes: Any) -> None:
        for row, (cause, times) in enumerate(spans.items()):
            starts, ends = np.transpose(times)
            axes.hlines(np.full(len(times), row + 0.2), starts, ends, color="C3", linewidth=5)
            axes.vlines(starts, row + 0.03, row + 0.37, color="C3", linewidth=1.2)  # for one too brief to show
            axes.text(0.005, row - 0.05, cause, fontsize=8, transform=axes.get_yaxis_transform(), clip_on=True)
        axes.set(yticks=[], ylim=(len(spans) - 0.5, -0.5))

    if spans:
        yield Panel("Warnings", draw, ROW * max(1.7 * len(spans), 3.5))


def states(t: Time, result: Estimate) -> Iterator[Panel]:
    flags = result.flags
    shown = {name: on for name, bits in _STATES.items() if (on := flags & int(bits) > 0).any()}
    sources = {name: standings for name in standing.NAMES if (standings := result.standing(name)).any()}

    def draw_flags(axes: Any) -> None:
        for row, (name, on) in enumerate(shown.items()):
            _bar(axes, t, row, on, f"C{list(_STATES).index(name)}")
        _name_rows(axes, list(shown))

    def draw_sources(axes: Any) -> None:
        for value, colour in _STANDINGS.items():
            for row, standings in enumerate(sources.values()):
                _bar(axes, t, row, standings == value, colour)
            if any(np.any(standings == value) for standings in sources.values()):
                axes.plot([], [], color=colour, linewidth=5, label=standing.WORDS[value])
        _name_rows(axes, list(sources))
        _legend(axes)

    if shown:
        yield Panel("", draw_flags, ROW * (len(shown) + 1))
    if sources:
        yield Panel("", draw_sources, ROW * max(len(sources) + 1, 3))


def workings(t: Time, result: Estimate) -> Iterator[Panel]:
    def draw_stddev(axes: Any) -> None:
        stddev = np.degrees(result.stddev)
        _line(axes, t, np.hypot(stddev[:, 0], stddev[:, 1]), "C0", "tilt")
        _line(axes, t, stddev[:, 2], "C1", "heading")
        axes.set_yscale("log")
        _legend(axes)

    def draw_bias(axes: Any) -> None:
        for values, name, colour in zip(np.degrees(result.gyro_bias).T, "xyz", ("C3", "C2", "C0"), strict=True):
            _line(axes, t, values, colour, name)
        _legend(axes)

    def draw_energy(axes: Any) -> None:
        _line(axes, t, result.energy, "C4")
        axes.axhline(1.0, color="0.5", linewidth=0.6, label="noise alone")
        axes.set(yscale="log", ylim=(min(0.3, result.energy.min() or 0.3), max(10.0, 1.2 * result.energy.max())))
        _legend(axes)

    yield Panel("Uncertainty,\nσ (°)", draw_stddev)
    if np.ptp(result.gyro_bias, axis=0).any():
        yield Panel("Gyro bias (°/s)", draw_bias)
    if np.ptp(result.energy):
        yield Panel("Disagreement\nof the sensors", draw_energy)


def timing(t: Time, stamps: Array) -> Iterator[Panel]:
    steps = np.diff(stamps, prepend=np.nan)
    shown = 1e3 * np.where(np.abs(steps) < CLOCK_SET, steps, np.nan)
    if not len(known := shown[np.isfinite(shown)]):
        return
    usual, shortest, longest = max(np.median(known), 1e-3), min(known.min(), 0.0), known.max()

    def draw(axes: Any) -> None:
        _line(axes, t, shown, "C5")
        if longest > 20.0 * usual:
            axes.set_yscale("symlog", linthresh=usual)
            axes.set_ylim(shortest, 10.0 * longest)
            peak = t.whole[np.nanargmax(shown)]
            axes.plot(peak, longest, "o", color="C5", markersize=4, label=f"longest:\n{1e-3 * longest:.4g} s")
            _legend(axes)
        elif shortest == 0.0:
            axes.set_ylim(0.0, 1.2 * max(longest, usual))

    if np.ptp(known) > 0.02 * usual:
        yield Panel("Time between\nsamples (ms)", draw)


def from_device(t: Time, result: Estimate, device: Array) -> Iterator[Panel]:
    def draw(axes: Any) -> None:
        tilt, heading = differences(result.wxyz, device)
        middle = np.angle(np.nanmean(np.exp(1j * heading)))
        label = f"heading,\nless {np.degrees(middle).round() + 0.0:.0f}°"
        _line(axes, t, np.degrees(np.angle(np.exp(1j * (heading - middle)))), "C1", label)
        _line(axes, t, np.degrees(tilt), "C0", "tilt")
        _legend(axes)

    if is_real(device):
        yield Panel("From the device's\norientation (°)", draw)


def _line(axes: Any, t: Time, values: Array, colour: str, label: str | None = None) -> None:
    extremes = np.column_stack(t.extremes(values, values))
    axes.plot(np.repeat(t.t, 2), extremes.ravel(), color=colour, linewidth=0.8, label=label)


def _legend(axes: Any) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize=8, frameon=False)


def _bar(axes: Any, t: Time, row: int, on: Any, colour: str) -> None:
    shown = t.extremes(on.astype(float), on.astype(float))[1] > 0.0
    axes.vlines(t.t[shown], row - 0.35, row + 0.35, color=colour, linewidth=max(1.2, 700.0 / len(t.t)))


def _name_rows(axes: Any, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set_ylim(len(names) - 0.5, -0.5)
