"""Reads the filter's counts, and each source's record, out of its state."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from mef_attitude.fusion.state import Tally
from mef_attitude.model import standing
from mef_attitude.model.energy import counted
from mef_attitude.model.standing import FIX, HEADING, ODOMETRY, VECTORS, VELOCITY
from mef_attitude.sources import magnetometer

_PREFIXES = {ODOMETRY: "odom", FIX: "gnss", VELOCITY: "gnss", HEADING: "heading", VECTORS: "vector"}
_INTAKE = ("received", "skipped", "absent", "off_clock")
_CAUSES = {
    standing.FROZEN: "frozen",
    standing.MIRRORED: "mirrored",
    standing.BODY_AXES: "body_axes",
    standing.REVERSED: "reversed",
    standing.ASKEW: "askew",
    standing.NOISY: "noisy",
    standing.OUTVOTED: "contradicted",
}
# Where the cure differs from that of the source's kind.
_RENAMED = {
    (FIX, standing.MIRRORED): "track_mirrored",
    (VELOCITY, standing.OUTVOTED): "gnss_velocity_wrong",
    (HEADING, standing.OUTVOTED): "heading_wrong",
}


class SourceRecord(NamedTuple):
    standing: int  # an index into ("absent", "on trial", "in use", "set aside")
    energy: float  # recent, over what its noise alone would cost; NaN if it has none
    used: int  # readings
    rejected: int
    delay: float  # by which its readings are older than their stamps, s


def _ratio(energy: Any) -> float:
    return float(counted(energy) / energy.expected) if energy.expected > 0.1 else float("nan")


def read_sources(state: Any, vectors: Sequence[str]) -> dict[str, SourceRecord]:
    found = {
        name: SourceRecord(
            int(source.standing), _ratio(source.energy), int(source.used), int(source.rejected), float(source.delay)
        )
        for name, source in zip((*standing.NAMES[:VECTORS], *vectors), state.sources, strict=True)
        if source.received
    }
    mag, counts = state.mag, state.inbox.mag
    if counts.received:
        rejected = int(counts.skipped + counts.absent + mag.unused)
        record = (_ratio(mag.energy), int(counts.received) - rejected, rejected, float(mag.lag))
        found["magnetometer"] = SourceRecord(magnetometer.standing_of(mag), *record)
    return found


def energies(state: Any, vectors: Sequence[str]) -> dict[str, float]:
    found = {"motion": _ratio(state.motion.energy), "platform": _ratio(state.vehicle.energy)}
    found.update({name: record.energy for name, record in read_sources(state, vectors).items()})
    found = {name: energy for name, energy in found.items() if energy >= 0.0}
    if receiver := [found.pop(name) for name in standing.NAMES[FIX:HEADING] if name in found]:
        found["GNSS"] = max(receiver)
    return found


def read_counts(state: Any) -> Counter[str]:
    inbox, clock, tally = state.inbox, state.clock, state.tally
    counts = Counter({name: getattr(tally, name) for name in Tally.__slots__})
    counts.update(
        frozen_stamps=clock.frozen,
        stamps_out_of_order=clock.out_of_order,
        clock_jumps=clock.jumps,
        wrong_seconds=clock.wrong_seconds,
        gaps=clock.gaps,
        imu_frozen=state.liveness.frozen,
        imus_mixed=state.liveness.mixed,
        gyro_miscounts=state.mag.dispute.miscounts,
        gyro_spikes=state.gyro.screen.spikes,
        accel_clipped=state.accel.clipped,
        accel_spikes=state.accel.screen.spikes,
        fields_adopted=state.mag.adoptions,
    )
    for sensor in ("gyro", "accel", "mag"):
        counts.update({f"{sensor}_{name}": getattr(getattr(inbox, sensor), name) for name in _INTAKE})
    for index, source in enumerate(state.sources):
        if source.received or source.skipped:
            counts.update(_counts_of(source, index))
    return Counter({name: int(count) for name, count in counts.items()})


def _counts_of(source: Any, index: int) -> Counter[str]:
    prefix, named = _PREFIXES[min(index, VECTORS)], source.named.tolist()
    counts = Counter({f"{prefix}_{name}": getattr(source, name) for name in (*_INTAKE, "rejected")})
    counts["heading_disputed"] = named[standing.UNDECIDED]
    named[standing.OUTVOTED] += source.retaken
    counts.update(
        readings_dropped=source.dropped, vector_unreferenced=source.unreferenced, vector_length=source.mislength
    )
    for cause, word in _CAUSES.items():
        counts[_RENAMED.get((index, cause), f"{prefix}_{word}")] += named[cause]
    return +counts
