"""Reads the filter's counts, and each source's record, out of its state."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from mef_attitude.fusion.state import Tally
from mef_attitude.model import channels, faults
from mef_attitude.model.channels import CONSTRAINTS, FIX, KINDS, VECTORS, VELOCITY
from mef_attitude.model.energy import counted
from mef_attitude.model.states import DELAYS
from mef_attitude.sources import magnetometer

_INTAKE = ("received", "skipped", "absent", "off_clock")


class SourceRecord(NamedTuple):
    standing: int  # an index into ("absent", "on trial", "in use", "set aside")
    energy: float  # recent, over what its noise alone would cost; NaN if it has none
    used: int  # readings
    rejected: int
    delay: float  # by which its readings are older than their stamps, s


def _ratio(*energies: Any) -> float:
    expected = sum(energy.expected for energy in energies)
    return float(sum(map(counted, energies)) / expected) if expected > 0.1 else float("nan")


def read_sources(state: Any, vectors: Sequence[str]) -> dict[str, SourceRecord]:
    leader, found = state.hypotheses[0], {}
    for index, name in enumerate((*(kind.name for kind in KINDS[:VECTORS]), *vectors)):
        source, channel = state.sources[index], channels.of_source(index)
        if source.received:
            energy, delay = leader.model.channels[channel].energy, leader.model.joint.estimate[DELAYS + channel]
            record = (_ratio(energy), int(source.used), int(source.rejected), float(delay))
            found[name] = SourceRecord(int(source.standing), *record)
    mag, counts = leader.mag, state.inbox.mag
    if counts.received:
        rejected = int(counts.skipped + counts.absent + mag.unused)
        record = (_ratio(mag.energy), int(counts.received) - rejected, rejected, float(mag.lag))
        found["magnetometer"] = SourceRecord(magnetometer.standing_of(mag), *record)
    return found


def energies(state: Any, vectors: Sequence[str]) -> dict[str, float]:
    leader = state.hypotheses[0]
    constraints = (leader.model.channels[CONSTRAINTS + i].energy for i in range(2))
    found = {"motion": _ratio(leader.motion.energy), "platform": _ratio(*constraints)}
    found.update({name: record.energy for name, record in read_sources(state, vectors).items()})
    found = {name: energy for name, energy in found.items() if energy >= 0.0}
    if receiver := [found.pop(KINDS[index].name) for index in (FIX, VELOCITY) if KINDS[index].name in found]:
        found["GNSS"] = max(receiver)
    return found


def read_counts(state: Any) -> Counter[str]:
    inbox, clock, tally, leader = state.inbox, state.clock, state.tally, state.hypotheses[0]
    counts = Counter({name: getattr(tally, name) for name in Tally.__slots__})
    counts.update(
        frozen_stamps=clock.frozen,
        stamps_out_of_order=clock.out_of_order,
        clock_jumps=clock.jumps,
        wrong_seconds=clock.wrong_seconds,
        gaps=clock.gaps,
        stamped_on_arrival=clock.held_up,
        imu_frozen=state.liveness.frozen,
        imus_mixed=state.liveness.mixed,
        gyro_miscounts=leader.mag.disturbance.miscounts,
        gyro_spikes=leader.gyro.screen.spikes,
        accel_clipped=leader.accel.clipped,
        accel_spikes=leader.accel.screen.spikes,
        fields_adopted=leader.mag.adoptions,
    )
    for sensor in ("gyro", "accel", "mag"):
        counts.update({f"{sensor}_{name}": getattr(getattr(inbox, sensor), name) for name in _INTAKE})
    for index, source in enumerate(state.sources):
        if source.received or source.skipped:
            counts.update(_counts_of(source, KINDS[channels.of_source(index)].prefix))
    for channel, fault in zip(*state.named.nonzero(), strict=True):
        counts[faults.NOTICES[fault].format(KINDS[channel].prefix)] += state.named[channel, fault]
    return Counter({name: int(count) for name, count in counts.items()})


def _counts_of(source: Any, prefix: str) -> Counter[str]:
    counts = Counter({f"{prefix}_{name}": getattr(source, name) for name in (*_INTAKE, "rejected", "frozen")})
    counts.update(readings_dropped=source.dropped, vector_length=source.mislength)
    counts["odom_askew" if prefix == "odom" else "vector_unreferenced"] = source.unusable
    return +counts
