"""Runs the kernels on a state, compiled or not, and replaces the state when a run ends."""

import functools
import importlib.util
import math
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.algebra import conjugate, rotate
from mef_attitude.core.arguments import Array
from mef_attitude.fusion import cycle, stream
from mef_attitude.fusion.state import State
from mef_attitude.imu.records import read_counts
from mef_attitude.intake.clock import REWIND
from mef_attitude.intake.inbox import LARGEST_AGE
from mef_attitude.intake.kinds import IMU, KIND
from mef_attitude.model import flags, standing
from mef_attitude.model.row import FLAGS
from mef_attitude.model.settings import Settings, derive, to_true_world


def has_numba() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") == "0" and importlib.util.find_spec("numba") is not None


@functools.cache
def load_compiled() -> Any:
    """The module of compiled kernels, or None where Numba is missing or switched off."""
    if not has_numba():
        return None
    try:
        from mef_attitude.imu import compiled
    except Exception as error:  # any Numba that cannot compile this still leaves a working filter
        warnings.warn(f"Numba failed, so the filter runs as plain Python: {error!r:.200}", stacklevel=2)
        return None
    return compiled


class Engine:
    """`state` has the attributes of a `State` either way, but compiled its tuples read as arrays."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self.model_declination = 0.0
        self._compiled: Any = None
        self._earlier_counts: Counter[str] = Counter()
        self._interrupted: tuple[Any, Any] | None = None  # the run before a restart, until that is confirmed
        self.state: Any = self._fresh_state()
        self._memory = self.state

    def _fresh_state(self) -> State:
        state = cycle.new_state(derive(self._parameters, self.model_declination), len(self._parameters["vectors"]))
        self._give_sources(state)
        return state

    def _give_sources(self, state: Any) -> None:
        parameters = self._parameters
        state.sources[standing.HEADING].given.stddev = parameters["heading_stddev"]
        for index, name in enumerate(parameters["vectors"], standing.VECTORS):
            given = state.sources[index].given
            given.stddev = parameters[f"{name}.stddev"]
            given.reference = rotate(conjugate(to_true_world(parameters)), parameters[f"{name}.reference"])

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    @property
    def counts(self) -> Counter[str]:
        return self._earlier_counts + read_counts(self.state)

    def compile(self) -> None:
        if self._compiled is None and (compiled := load_compiled()):
            self._compiled, self._interrupted = compiled, None
            self._memory, self.state = compiled.pack(self.state)

    def configure(self) -> None:
        """Follow a change of the parameters."""
        settings = derive(self._parameters, self.model_declination)
        self._give_sources(self.state)
        for name in Settings.__slots__:
            setattr(self.state.model.settings, name, getattr(settings, name))

    def retune(self, factors: dict[str, float]) -> None:
        """Scale constants of `Tuning`, until the next reset."""
        for name, factor in factors.items():
            setattr(self.state.model.tuning, name, factor * getattr(self.state.model.tuning, name))

    def reset(self) -> None:
        self._earlier_counts = self.counts
        self._interrupted = None
        fresh = self._fresh_state()
        self._memory, self.state = self._compiled.pack(fresh) if self._compiled else (fresh, fresh)

    def turn_round(self) -> None:
        """From here on time runs the other way: stamps and rates come negated."""
        cycle.turn_round(self.state)

    def run(self, inputs: tuple[NDArray[Any], ...], out: Array) -> None:
        """Feed all of `inputs`, which are the arrays that `stream.run` takes."""
        while True:
            if self._interrupted is None:
                done, rows = self._attempt(inputs, out)
                if done == len(inputs[0]):
                    return
                inputs, out = tuple(array[done:] for array in inputs), out[rows:]
                is_sample = self._restart(inputs, out)
            else:
                is_sample = self._continue(inputs, out)
            if len(inputs[0]) <= 1:
                return
            inputs, out = tuple(array[1:] for array in inputs), out[int(is_sample) :]

    def _attempt(self, inputs: tuple[NDArray[Any], ...], out: Array) -> tuple[int, int]:
        if self._compiled:
            return self._compiled.run(self._memory, *inputs, out)
        try:
            codes, stamps, arrivals, first, second, mags = inputs
            return stream.run(self.state, codes, stamps, arrivals, first, second, mags, out)
        except (ArithmeticError, ValueError):  # where compiled code gets a NaN, and stops for that
            done = self.state.position
            return done, int(np.count_nonzero(inputs[0][:done] & KIND == IMU))

    def _restart(self, inputs: tuple[NDArray[Any], ...], out: Array) -> bool:
        """Make the first of `inputs` the first sample of a new run."""
        old_memory, old = self._memory, self.state
        self.reset()
        for name in ("accel", "mag"):  # readings that came just ahead of it belong to the new run
            source, waiting = getattr(self.state.inbox, name), getattr(old.inbox, name)
            if waiting.fresh and abs(waiting.stamp - inputs[1][0]) < LARGEST_AGE:
                source.value, source.stamp, source.fresh = tuple(waiting.value), waiting.stamp, True
        self._attempt(tuple(array[:1] for array in inputs), out)
        out[0, FLAGS] += flags.RESTARTED
        self._earlier_counts["restarts" if old.clock.rewound else "breakdowns"] += 1
        if old.clock.rewound:
            self._interrupted = (old_memory, old)
        return True

    def _continue(self, inputs: tuple[NDArray[Any], ...], out: Array) -> bool:
        """Feed one message after a restart. If it carries on the old run, the restart was a stray stamp."""
        is_sample = bool(len(inputs[0]) and inputs[0][0] & KIND == IMU)
        if is_sample and self._interrupted:
            memory, old = self._interrupted
            self._interrupted = None
            if 0.0 <= inputs[1][0] - old.clock.last < REWIND:
                self._earlier_counts -= read_counts(old) + Counter(restarts=1)
                self._earlier_counts += Counter(samples=1, clock_jumps=1)
                self._memory, self.state = memory, old
                old.clock.rewound, old.clock.before_jump = False, math.nan
        first = tuple(array[:1] for array in inputs)
        if self._attempt(first, out)[0] < len(first[0]):
            self._restart(inputs, out)
        return is_sample
