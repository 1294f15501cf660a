"""Runs the kernels on a state, compiled or not, and replaces the state when a run ends."""

import ctypes
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.algebra import conjugate, rotate
from mef_attitude.core.arguments import Array
from mef_attitude.core.packing import pack, spans
from mef_attitude.fusion import cycle, stream
from mef_attitude.fusion.state import State
from mef_attitude.imu import cache
from mef_attitude.imu.records import read_counts
from mef_attitude.intake.clock import REWIND
from mef_attitude.intake.inbox import LARGEST_AGE
from mef_attitude.intake.kinds import IMU, KIND
from mef_attitude.model import flags, standing
from mef_attitude.model.row import COLUMNS, FLAGS
from mef_attitude.model.settings import Settings, derive, to_true_world
from mef_attitude.native.recipe import FAILED


class Engine:
    """`state` has the attributes of a `State` either way, but compiled its tuples read as arrays."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self.model_declination = 0.0
        self._compiled: Any = None
        self._described: tuple[Any, ...] = (None, None, None, 0)  # inputs, output, their table and its address
        self._earlier_counts: Counter[str] = Counter()
        self._interrupted: tuple[Any, Any] | None = None  # the run before a restart, until that is confirmed
        self.state: Any = self._fresh_state()
        self._memory = 0  # its address, once it is packed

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
        if self._compiled is None and (cache.LIBRARY.is_loaded or cache.load()):
            self._compiled, self._interrupted = cache.LIBRARY.function("run", ctypes.c_void_p, ctypes.c_void_p), None
            self._memory, self.state = pack(self.state)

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
        self._memory, self.state = pack(fresh) if self._compiled else (0, fresh)

    def turn_round(self) -> None:
        """From here on time runs the other way: stamps and rates come negated."""
        cycle.turn_round(self.state)

    def run(self, inputs: tuple[NDArray[Any], ...], out: Array) -> None:
        """Feed all of `inputs`, which are the arrays that `stream.run` takes."""
        while True:
            if self._interrupted is None:
                done = self._attempt(inputs, out)
                if done == len(inputs[0]):
                    return
                rows = np.count_nonzero(inputs[0][:done] & KIND == IMU)
                inputs, out = tuple(array[done:] for array in inputs), out[rows:]
                is_sample = self._restart(inputs, out)
            else:
                is_sample = self._continue(inputs, out)
            if len(inputs[0]) <= 1:
                return
            inputs, out = tuple(array[1:] for array in inputs), out[int(is_sample) :]

    def _attempt(self, inputs: tuple[NDArray[Any], ...], out: Array) -> int:
        """Returns how many messages were done."""
        if self._compiled:
            described = self._described
            if inputs is not described[0] or out is not described[1]:
                table = _describe(inputs, out)
                described = (inputs, out, table, table.ctypes.data)
                if len(inputs[0]) == 1:  # single messages all come in the same arrays
                    self._described = described
            done = self._compiled(self._memory, described[3])
            return int(self.state.position) if done == FAILED else done
        try:
            codes, stamps, arrivals, first, second, mags = inputs
            return stream.run(self.state, codes, stamps, arrivals, first, second, mags, out)[0]
        except (ArithmeticError, ValueError):  # where compiled code gets a NaN, and stops for that
            return self.state.position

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
        if self._attempt(first, out) < len(first[0]):
            self._restart(inputs, out)
        return is_sample


def _describe(inputs: tuple[NDArray[Any], ...], out: Array) -> NDArray[np.intp]:
    """Compiled code checks neither types nor lengths."""
    codes, _, _, _, _, mags = inputs
    count, arrays = len(codes), (*inputs, out)
    shapes = [(count,)] * 3 + [(count, 3)] * 2 + [(count if len(mags) else 0, 3), (len(out), COLUMNS)]
    if [(array.shape, array.dtype) for array in arrays] != list(
        zip(shapes, [np.uint8] + [np.float64] * 6, strict=True)
    ):
        raise TypeError("events must be N bytes of codes, N stamps, N arrivals and (N, 6) values, all three as float64")
    return spans(arrays)
