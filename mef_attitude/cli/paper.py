"""`mef-attitude paper`: the paper's experiment."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_attitude.cli.files import atomic, check_figure
from mef_attitude.errors import InputError

if TYPE_CHECKING:
    from mef_attitude.embedded.experiment import Trace

LONGEST = 20_000.0  # s


def register(commands: Any) -> None:
    parser = commands.add_parser("paper", help="run the paper's experiment", description=__doc__)
    parser.add_argument("--noise", action="store_true", help="add the paper's noise to the gyro and the vector")
    parser.add_argument("-o", "--output", type=Path, metavar="FIGURE", help="draw to a .png, .pdf or .svg file")
    parser.add_argument("--force", action="store_true", help="replace the figure if it exists")
    parser.add_argument("--duration", type=float, default=100.0, help="seconds to run (default: 100)")
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    printed = parser.add_argument_group("the integrated equations as the paper prints them")
    printed.add_argument("--no-rebase", action="store_true", help="never re-base H; try it with --noise --duration 200")
    printed.add_argument("--printed-gain", action="store_true", help="use the pseudo-inverse of the rank-3 R⁻¹")
    printed.add_argument("--printed-steps", action="store_true", help="do not bound the change of P in a step")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from mef_attitude.embedded import experiment
    from mef_attitude.simulation import paper_run

    if not 1.0 <= arguments.duration <= LONGEST:
        raise InputError(f"--duration must be from 1 to {LONGEST:g} seconds, not {arguments.duration:g}")
    if arguments.seed < 0:
        raise InputError(f"--seed must not be negative, as {arguments.seed} is")
    if arguments.output:
        check_figure(arguments.output, arguments.force)
    data = paper_run(arguments.duration, noise=float(arguments.noise), seed=arguments.seed)
    options = (not arguments.no_rebase, arguments.printed_gain, arguments.printed_steps)
    traces = {"integrated": experiment.integrated(data, *options), "discrete": experiment.discrete(data)}
    title = f"The paper's experiment, {arguments.duration:g} s {'with' if arguments.noise else 'without'} noise"
    print(f"{title}\n{'':34}" + "".join(f"{name:>12}" for name in traces))
    results = [_results(trace) for trace in traces.values()]
    for label in results[0]:
        print(f"{label:34}" + "".join(f"{result[label]:12.4g}" for result in results))
    if arguments.output:
        with atomic(arguments.output) as draft:
            _draw(traces, title).savefig(draft, dpi=110)
        print(f"Drew {arguments.output}")


def _results(trace: "Trace") -> dict[str, float]:
    late, error = trace.t >= 0.5 * trace.t[-1], np.degrees(trace.error)
    return {
        "first error (°)": error[0],
        "last error (°)": error[-1],
        "RMS error, second half (°)": np.sqrt(np.mean(error[late] ** 2)),
        "mean NEES, second half": np.mean(trace.nees[late]),
        "largest residual |Υᵀη|": np.linalg.norm(trace.residual, axis=1).max(),
        "least eigenvalue of P": trace.eigenvalues.min(),
    }


def _draw(traces: dict[str, "Trace"], title: str) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), constrained_layout=True)
    figure.suptitle(title)
    (error, residual), (correction, curvature) = panels = figure.subplots(2, 2, sharex=True)
    for (name, trace), colour, dashes, width in zip(traces.items(), ("C0", "C1"), ("-", "--"), (1.6, 1.0), strict=True):
        style = {"color": colour, "linestyle": dashes, "linewidth": width}
        error.semilogy(trace.t, np.degrees(trace.error), label=name, **style)
        correction.semilogy(trace.t, trace.correction, **{**style, "linewidth": 0.5 * width})
        residual.plot(trace.t, trace.residual, **{**style, "linewidth": 0.5 * width})
        curvature.plot(trace.t, trace.eigenvalues, **style)
    lowest = min(trace.eigenvalues.min() for trace in traces.values())
    curvature.set_yscale(**({"value": "log"} if lowest > 0.0 else {"value": "symlog", "linthresh": 0.01}))
    error.legend()
    names = (
        "Attitude error (°)",
        r"Components of $\Upsilon^\top\eta$",
        r"Correction $|\Delta|$ (1/s)",
        "Eigenvalues of P",
    )
    for panel, name in zip(panels.flat, names, strict=True):
        panel.set_title(name)
        panel.grid(alpha=0.3)
    for panel in panels[1]:
        panel.set_xlabel("Time (s)")
    return figure
