"""Runs the kernels on a state, compiled or not, and replaces the state when a run ends."""

import math
import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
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
from mef_attitude.model import channels, flags
from mef_attitude.model.row import COLUMNS, FLAGS
from mef_attitude.model.settings import Settings, derive, to_true_world
from mef_attitude.native.recipe import FAILED

NO_MAG = np.empty((0, 3))
_NUMBERS = struct.Struct("8d")


class Message:
    """One message, with views of it as the arrays that the kernels take; and the row of the latest sample."""

    def __init__(self) -> None:
        self.numbers, self.code = np.zeros(8), np.zeros(1, np.uint8)  # the stamp, the arrival and the values
        self.out = np.zeros((1, COLUMNS))

    @property
    def inputs(self) -> tuple[NDArray[Any], ...]:
        numbers = self.numbers
        return self.code, numbers[:1], numbers[1:2], numbers[None, 2:5], numbers[None, 5:], NO_MAG

    def put(self, code: int, stamp: float, arrival: float, values: Sequence[float]) -> None:
        _NUMBERS.pack_into(self.numbers.data, 0, stamp, arrival, *values)
        self.code[0] = code


class Engine:
    """`state` has the attributes of a `State` either way, but compiled its tuples read as arrays."""

    def __init__(self, parameters: Mapping[str, Any], model_declination: float = 0.0) -> None:
        self._parameters = parameters
        self.model_declination = model_declination
        self._compiled: Any = None
        self.message = Message()
        self._table = _describe(self.message.inputs, self.message.out)
        self._table_address = self._table.ctypes.data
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
        state.sources[channels.HEADING].given.stddev = parameters["heading_stddev"]
        for index, name in enumerate(parameters["vectors"], channels.VECTORS):
            given = state.sources[index].given
            given.stddev = parameters[f"{name}.stddev"]
            given.reference = rotate(conjugate(to_true_world(parameters)), parameters[f"{name}.reference"])

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    @property
    def is_settled(self) -> bool:
        """Compiled, and with no restart that the next sample may undo."""
        return self._compiled is not None and self._interrupted is None

    @property
    def counts(self) -> Counter[str]:
        return self._earlier_counts + read_counts(self.state)

    @property
    def samples(self) -> int:
        """That one of `counts`, which take a millisecond to read."""
        return self._earlier_counts["samples"] + int(self.state.tally.samples)

    def compile(self) -> None:
        if self._compiled is None and (cache.LIBRARY.is_loaded or cache.load()):
            self._compiled, self._interrupted = cache.LIBRARY.function("run", 2), None
            self._memory, self.state = pack(self.state)

    def configure(self) -> None:
        """Follow a change of the parameters."""
        settings = derive(self._parameters, self.model_declination)
        self._give_sources(self.state)
        for model in self._models():
            for entry in fields(Settings):
                setattr(model.settings, entry.name, getattr(settings, entry.name))

    def retune(self, factors: dict[str, float]) -> None:
        """Scale constants of `Tuning`, until the next reset."""
        for model in self._models():
            for name, factor in factors.items():
                setattr(model.tuning, name, factor * getattr(model.tuning, name))

    def _models(self) -> list[Any]:
        return [self.state.hypotheses[i].model for i in range(self.state.search.count)]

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

    def run_message(self) -> None:
        """`run` on `message`, whose arrays need no describing."""
        if not self.is_settled:
            self.run(self.message.inputs, self.message.out)
        elif self._compiled(self._memory, self._table_address) != 1:
            self.restart_at_message()

    def message_call(self) -> tuple[int, int, int]:
        """For other compiled code, while this is settled on one `state`: the address of a function, and its arguments.

        That does `run_message`, but for `restart_at_message`, which must follow unless it returns 1.
        """
        return cache.LIBRARY.address("run"), self._memory, self._table_address

    def restart_at_message(self) -> None:
        self._restart(self.message.inputs, self.message.out)

    def _attempt(self, inputs: tuple[NDArray[Any], ...], out: Array) -> int:
        """Returns how many messages were done."""
        if self._compiled:
            table = _describe(inputs, out)
            done = self._compiled(self._memory, table.ctypes.data)
            return min(int(self.state.position), len(inputs[0])) if done == FAILED else done
        try:
            codes, stamps, arrivals, first, second, mags = inputs
            return stream.run(self.state, codes, stamps, arrivals, first, second, mags, out)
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
