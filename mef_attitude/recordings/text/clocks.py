"""Chooses a text log's clock on evidence: the sensor's own before arrival time, and none coarser than the rows."""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.recordings.recording import Options
from mef_attitude.recordings.text import guesses, header
from mef_attitude.recordings.text.cells import DAY, MOMENT
from mef_attitude.recordings.text.header import UNITS, Column
from mef_attitude.recordings.text.table import Table

COUNTER_WRAP = 2**16
AGREE = 0.2  # how far a stated rate may be from a clock's
COARSEST = 0.1  # s; the ticks of a clock that repeats itself, for want of a better one
LONGEST_IMU_STEP, LONGEST_GNSS_STEP = 0.5, 60.0  # s
_RATE = re.compile(r"(\D{0,40}?)(\d+(?:[.,]\d+)?)\s*(k?)hz|(\D{0,40}?\(hz\)\W{1,4})(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_RATE_WORDS = re.compile(r"rate|frequency|\bfs\b|\bodr\b")
_OTHER_RATES = re.compile(r"cut ?off|filter|bandwidth|pass|lpf|notch|baud|mag|gps|gnss|baro|frame|video|pressure")


@dataclass(frozen=True)
class Clock:
    """Time is the sum of `columns` times `factors`, or with no columns the row's number times the one factor."""

    description: str
    columns: tuple[int, ...] = ()
    factors: tuple[float, ...] = ()  # none while the unit is not known
    wrap: float = 0.0  # of the first column
    moments: bool = False  # it holds dates or times of day
    is_arrival: bool = False
    step: float = 0.0  # the usual one, in s or else in the column's own unit
    repeats: bool = False  # most rows have the time of the one before
    complete: bool = True  # every gyro row has it
    warning: str = ""


def stated_rate(table: Table) -> float | None:
    """The preamble's, unless it gives several, or one that can be read in two ways."""
    rates = set()
    for line in table.preamble.splitlines():
        for found in _RATE.finditer(line[:1000]):
            words, number = header.words_of(found[1] or found[4] or ""), found[2] or found[5]
            if _RATE_WORDS.search(words) and not _OTHER_RATES.search(words):
                grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", number)
                thousands = grouped and grouped[1] != table.decimal and not found[3]
                value = float(re.sub("[.,]", "" if thousands else ".", number)) * (1e3 if found[3] else 1.0)
                rates.add(value)
    return rates.pop() if len(rates) == 1 and min(rates) > 0.0 else None


def choose(table: Table, names: list[str], columns: list[Column], lead: int, options: Options) -> list[Clock]:
    """The clock, and perhaps a second for the rows that lack the first. `lead` is a column of the main sensor."""
    rate, rows = stated_rate(table), np.isfinite(table.head(lead))
    longest = LONGEST_GNSS_STEP if columns[lead].sensor == "motion" else LONGEST_IMU_STEP
    candidates = _candidates(table, names, columns, options, longest)
    found = [_measured(table, clock, rows, rate, options) for clock in candidates]
    found.sort(
        key=lambda clock: (
            clock.repeats,
            not clock.complete,
            header.is_anothers_clock(names[clock.columns[0]]) and columns[lead].sensor == "gyro",
            clock.is_arrival,
            not clock.factors,
            not names[lead].startswith(re.split("header|stamp", names[clock.columns[0]])[0]),  # of another topic
        )
    )
    running = [clock for clock in found if clock.step > 0.0 or np.count_nonzero(rows) < 3]
    fine = [clock for clock in running if not clock.repeats]
    if options.rate:
        checked = next((clock for clock in fine if clock.factors), None)
        return [_checked(Clock(f"--rate {options.rate:g}", (), (1.0 / options.rate,)), checked, options.rate)]
    usable = [clock for clock in fine if clock.factors and not (rate and clock.is_arrival)]
    # The sensor's own clock is worth asking the unit of, where the other is only the arrival time.
    if usable and (fine[0].factors or usable[0].is_arrival == fine[0].is_arrival):
        spare = [clock for clock in usable[1:] if clock.is_arrival and not clock.wrap]
        return [_checked(usable[0], usable[0], rate), *spare[:1]]
    if rate:
        return [_by_rate(table, columns, rate, next((clock for clock in fine if clock.factors), None))]
    if fine:
        cause = f"no known unit for '{names[fine[0].columns[0]]}' (--time-unit: {', '.join(UNITS['time'])})"
        raise MissingFlagsError(cause, ["--time-unit", guesses.time_unit(fine[0].step)])
    for clock in (clock for clock in running if clock.factors):
        if np.median(_ticks(table, clock, rows)) <= COARSEST:
            return [clock]
    if any(clock.step < 0.0 for clock in found):
        raise InputError(f"time does not advance in {table.path}; sort its rows, or give --rate HZ")
    coarse = next((clock for clock in running if clock.factors), None)
    cause = f"only a clock that is coarser than its rows, {coarse.description}" if coarse else "no time and no rate"
    for index in [clock.columns[0] for clock in found if not clock.complete and not coarse][:1]:
        cause = f"times in '{names[index]}' that cannot be read, such as '{table.examples(index)[0][:40]}', and no rate"
    raise MissingFlagsError(f"{cause} (--rate)", ["--rate", _guess_rate(table, coarse, rows)])


def _candidates(table: Table, names: list[str], columns: list[Column], options: Options, longest: float) -> list[Clock]:
    times = [i for i, column in enumerate(columns) if column.sensor == "time" and table.examples(i)]
    if not times and not options.columns and not stated_rate(table):  # dates are a time, whatever they are called
        times = [i for i in range(len(columns)) if table.holds_moments(i)]
    found, joined = [], set()
    for whole, part in itertools.pairwise(times):
        unit = columns[part].unit
        if columns[whole].unit in ("s", None) and unit in ("ms", "us", "ns"):
            seconds, fraction = table.head(whole), table.head(part) * UNITS["time"][unit]
            steps = np.diff(seconds[np.isfinite(seconds)])
            if not np.any(seconds % 1.0 > 0.0) and not np.any(fraction >= 1.0) and not np.all(steps != 0.0):
                description = f"'{names[whole]}' and '{names[part]}'"
                found.append(
                    Clock(description, (whole, part), (1.0, UNITS["time"][unit]), is_arrival=columns[whole].is_arrival)
                )
                joined |= {whole, part}
    for i in (i for i in times if i not in joined):
        clock, example = Clock(f"'{names[i]}'", (i,), is_arrival=columns[i].is_arrival), table.examples(i)[0]
        if MOMENT.fullmatch(example):
            found.append(replace(clock, factors=(1.0,), moments=True, wrap=0.0 if re.match(r"\d{4}", example) else DAY))
            continue
        unit = options.time_unit or columns[i].unit or _unit_of_epoch(table.head(i), longest)
        if not unit and not columns[i].stated_unit:
            unit = table.device.get("units", {}).get("arrival" if clock.is_arrival else "time")
            steps = np.diff(table.head(i))
            if unit and len(steps) and np.median(steps) * UNITS["time"][unit] * table.device.get("slowest", 0.0) > 1.0:
                unit = None
        clock = replace(clock, wrap=0 if clock.is_arrival else table.device.get("wrap", 0))
        found.append(_in_unit(clock, unit, table.scale("time")) if unit else clock)
    return found


def _in_unit(clock: Clock, unit: str, scale: float = 1.0) -> Clock:
    name, factor = clock.description.partition("' in ")[0].removesuffix("'"), UNITS["time"][unit] * scale
    step = clock.step * factor / (clock.factors[0] if clock.factors else 1.0)
    return replace(
        clock, description=f"{name}' in {f'{scale:g} ' * (scale != 1.0)}{unit}", factors=(factor,), step=step
    )


def _unit_of_epoch(values: Array, longest_step: float) -> str | None:
    """A count since 1970 shows its unit by its size."""
    first = next(iter(values[np.isfinite(values)]), 0.0)
    units = [unit for unit in ("s", "ms", "us", "ns") if 1.2e9 < first * UNITS["time"][unit] < 2.2e9]
    steps = np.diff(values[np.isfinite(values)])
    # A device that counts microseconds gets that far after twenty minutes, but its steps give it away.
    step = np.mean(steps[:50]) if len(steps) else 0.0
    return units[0] if units and step * UNITS["time"][units[0]] < longest_step else None


def _times(table: Table, clock: Clock, rows: Array) -> Array:
    parts = zip(clock.columns, clock.factors or (1.0,), strict=True)
    return sum((factor * table.head(i, clock.moments) for i, factor in parts), np.zeros(len(rows)))[rows]


def _ticks(table: Table, clock: Clock, rows: Array) -> Array:
    steps = np.diff(_times(table, clock, rows))
    return steps[steps > 0.0]


def _measured(table: Table, clock: Clock, rows: Array, rate: float | None, options: Options) -> Clock:
    times = _times(table, clock, rows)
    steps = np.diff(times[np.isfinite(times)])
    if not len(steps):
        return replace(clock, complete=bool(np.isfinite(times).any()))
    # The mean, for a clock that ticks unevenly; but with no gap or wrap in it.
    usual = steps[np.abs(steps) <= 10.0 * np.quantile(np.abs(steps[steps != 0.0]), 0.8)] if steps.any() else steps
    step = float(usual.mean() if usual.mean() > 0.0 else np.median(steps))
    complete = np.mean(np.isfinite(times)) > 0.9
    clock = replace(clock, step=step, repeats=bool(np.mean(steps == 0.0) > 0.4), complete=bool(complete))
    stated = options.time_unit or clock.moments or len(clock.columns) > 1 or table.states_unit(clock.columns[0])
    if rate and step > 0.0 and not stated:
        return next((c for unit in UNITS["time"] if abs((c := _in_unit(clock, unit)).step * rate - 1.0) < AGREE), clock)
    return clock


def _checked(clock: Clock, witness: Clock | None, rate: float | None) -> Clock:
    if not (rate and witness and witness.step > 0.0 and abs(witness.step * rate - 1.0) > AGREE):
        return clock
    warning = f"{witness.description} gives {1.0 / witness.step:.4g} Hz, and not the {rate:g} Hz that was stated"
    return replace(clock, warning=f"{warning}; {clock.description} was followed")


def _by_rate(table: Table, columns: list[Column], rate: float, witness: Clock | None) -> Clock:
    """A counter shows which rows were lost."""
    clock = Clock(f"the rate ({rate:g} Hz is from the preamble)", (), (1.0 / rate,))
    for i in (i for i, column in enumerate(columns) if column.sensor == "counter"):
        steps = np.diff(table.head(i))
        if len(steps := steps[np.isfinite(steps)]) and (step := float(np.median(steps))) > 0.0:
            clock = replace(clock, columns=(i,), factors=(1.0 / (rate * step),), wrap=COUNTER_WRAP)
    return _checked(clock, witness, rate)


def _guess_rate(table: Table, coarse: Clock | None, rows: Array) -> str:
    if coarse:
        times = _times(table, coarse, rows)
        if len(ticks := np.flatnonzero(np.diff(times) > 0.0) + 1) > 1:
            return f"{(ticks[-1] - ticks[0]) / (times[ticks[-1]] - times[ticks[0]]):.4g}"
    return "HZ"
