"""Draws the README's plot: `python -m benchmarks.figure DATA OUT.png`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import driving, peers, trials
from mef_attitude import Flag

TRIAL = "everett_drive"
OURS, AIDED, PEER = "#56a0d3", "#0b3c7a", "#e08214"


def draw(data: Path, path: str) -> None:
    (trial,) = (trial for trial in trials.rovers(data) if trial.name == TRIAL)
    alone, aided = driving.drive(trial)[0], driving.drive(trial, **driving.aids(trial))[0]
    t, figure = trial.t[trial.kept] - trial.t[0], Figure((9.0, 4.6), layout="constrained")
    tilt, heading = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for name, wxyz, colour in (
        ("VQF", peers.vqf(trial, use_mag=False), PEER),
        ("mef_attitude, the same IMU alone", alone.wxyz, OURS),
        ("with GNSS", aided.wxyz, AIDED),
    ):
        label = f"{name}: {trial.errors(wxyz)[2]:.1f}° RMS"
        tilt.plot(t, np.degrees(trial.differences(wxyz)[0]), color=colour, linewidth=1.2, label=label)
    tilt.set(ylabel="tilt error, °", ylim=(0.0, None), title="A real car with a consumer IMU and no magnetometer")
    tilt.legend(ncols=3, frameon=False, loc="upper center")
    tilt.set_ylim(top=1.2 * tilt.get_ylim()[1])
    shown = np.where(aided.flags[trial.kept] & Flag.HEADING_OBSERVED, 1.0, np.nan)
    bound = 3.0 * shown * np.degrees(aided.stddev[trial.kept, 2])
    heading.fill_between(t, -bound, bound, color=OURS, alpha=0.3, linewidth=0.0, label="the 3σ that it reports")
    heading.plot(t, shown * np.degrees(trial.differences(aided.wxyz)[1]), color=AIDED, label="with GNSS")
    heading.set(xlabel="time, s", ylabel="heading error, °", xlim=(t[0], t[-1]), ylim=(-6.0, 6.0))
    heading.legend(ncols=2, frameon=False, loc="upper right")
    for axes in (tilt, heading):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    draw(Path(sys.argv[1]), sys.argv[2])
