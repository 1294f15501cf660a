"""What RViz draws: the body over a compass, each measured vector in its reference, 3σ, and the figures as text."""

import functools
import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from mef_attitude.core import algebra
from mef_attitude.core.algebra import UP, ZERO, Quaternion, Vector
from mef_attitude.intake import kinds
from mef_attitude.messages import shapes
from mef_attitude.messages.shapes import Look, Marker, label, look, shape
from mef_attitude.model import channels, flags, standing
from mef_attitude.model.row import COVARIANCE, FLAGS, STANDINGS, WXYZ
from mef_attitude.model.settings import derive

BODY = (0.6, 0.4, 0.1)  # m
RADIUS = 1.2  # of the compass; the vectors have length 1
STEPS = 24  # in which a σ's drawing doubles
_COLOURS = ((0.2, 0.8, 0.9), (0.9, 0.4, 0.9), (1.0, 0.8, 0.1), (0.5, 0.6, 1.0), (0.6, 0.9, 0.4))
_WHITE, _GREY, _ORANGE, _GREEN = (1.0, 1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 1.0), (1.0, 0.55, 0.1, 1.0), (0.3, 1.0, 0.4, 1.0)


def _text(height: float, colour: shapes.Colour) -> Look:
    return look(shapes.TEXT, (0.45 * height, 0.0, height), colour)  # x is the width of a space


def _arc(radius: float, height: float, reach: float, steps: int) -> list[Vector]:
    angles = (reach * (2.0 * i / steps - 1.0) for i in range(steps + 1))
    return [(radius * math.cos(angle), radius * math.sin(angle), height) for angle in angles]


def _edges(size: Vector) -> list[Any]:
    corners = list(itertools.product(*((-0.5 * side, 0.5 * side) for side in size)))
    return [
        end
        for i, j in itertools.combinations(range(8), 2)
        if (i ^ j).bit_count() == 1
        for end in (corners[i], corners[j])
    ]


_BODY = look(shapes.CUBE, BODY, (0.75, 0.75, 0.75, 1.0))
_COMPASS = look(shapes.LINE_STRIP, (0.008, 0.0, 0.0), _GREY, _arc(RADIUS, 0.0, math.pi, 32))
_NORTH, _POINT, _STATUS = _text(0.16, _WHITE), _text(0.12, _GREY), _text(0.1, _WHITE)
_DOUBT, _WARNING = _text(0.08, _ORANGE), _text(0.09, (1.0, 0.4, 0.35, 1.0))
_NOSE = [(0.33, 0.12, 0.0), (0.55, 0.0, 0.0), (0.55, 0.0, 0.0), (0.33, -0.12, 0.0)]
_TRUTH, _TRUE = (
    look(shapes.LINE_LIST, (0.012, 0.0, 0.0), _GREEN, _edges(algebra.scale(1.1, BODY)) + _NOSE),
    _text(0.09, _GREEN),
)


def _stepped(angle: float) -> int:
    return round(STEPS * math.log2(min(max(angle, 1e-3), math.pi) / math.pi))


@functools.cache
def _heading_doubt(step: int) -> Look:
    """A sector of the compass, which at most is the whole of it."""
    arc = _arc(RADIUS, 0.0, math.pi * 2.0 ** (step / STEPS), 24 if step > -2 * STEPS else 4)
    return look(shapes.LINE_STRIP, (0.02, 0.0, 0.0), _ORANGE, [ZERO, *arc, ZERO] if step else arc)


@functools.cache
def _tilt_doubt(step: int) -> Look:
    """The rim of a cone about up, which at most is a hemisphere."""
    angle = min(math.pi * 2.0 ** (step / STEPS), 0.5 * math.pi)
    return look(shapes.LINE_STRIP, (0.015, 0.0, 0.0), _ORANGE, _arc(math.sin(angle), math.cos(angle), math.pi, 16))


@functools.cache
def _vector_looks(index: int) -> tuple[Look, Look, Look]:
    colour = _COLOURS[index % len(_COLOURS)]
    thin, thick = (
        look(shapes.ARROW, (w, 2.0 * w, 0.1), (*colour, a), (ZERO, UP)) for w, a in ((0.02, 1.0), (0.05, 0.3))
    )
    return thin, thick, _text(0.09, (*colour, 1.0))


def _arrow(name: str, style: Look, tip: Vector) -> Marker:
    return shape(name, Look(style.kind, style.fields[:-24] + shapes.pack_point(*tip)))


def truth_markers(wxyz: Quaternion) -> list[Marker]:
    return [shape("truth", _TRUTH, wxyz), label("truth label", _TRUE, algebra.rotate(wxyz, (-0.5, 0.3, 0.0)), "truth")]


class Scene:
    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._latest: dict[tuple[int, int], Vector] = {}
        self._warning = ""
        self.configure()

    def configure(self) -> None:
        self._settings = settings = derive(self._parameters)
        self._from_enu = from_enu = algebra.multiply(settings.to_world, settings.from_true_north)
        self._up = algebra.rotate(from_enu, UP)
        points = {"E": (1.0, 0.0), "N": (0.0, 1.0), "W": (-1.0, 0.0), "S": (0.0, -1.0)}
        self._compass = [shape("compass", _COMPASS)] + [
            label(
                f"compass {name}",
                _NORTH if name == "N" else _POINT,
                algebra.rotate(from_enu, (1.15 * RADIUS * x, 1.15 * RADIUS * y, 0.0)),
                name,
            )
            for name, (x, y) in points.items()
        ]

    def warn(self, text: str) -> None:
        self._warning = textwrap.fill(text.replace("°", " deg").replace("²", "2"), 75, max_lines=4)

    def note(self, kind: int, values: Sequence[float]) -> None:
        """Remember a magnetometer, vector or reference event."""
        vector = (values[0], values[1], values[2])
        if 0.0 < algebra.dot(vector, vector) < 1e60:
            self._latest[kind, int(values[3])] = vector

    def markers(self, row: Any, accel: Vector) -> list[Marker]:
        """`accel` is in the axes of the outputs."""
        wxyz, (x, y, heading), up = row[WXYZ], row[COVARIANCE][::4], self._up
        markers = [shape("body", _BODY, wxyz)]
        for index, (name, measured, reference) in enumerate(self._pairs(wxyz, accel)):
            thin, thick, text = _vector_looks(index)
            if measured and any(measured):
                markers.append(_arrow(f"{name} measured", thin, algebra.direction(measured)))
            if reference:
                markers.append(_arrow(f"{name} reference", thick, tip := algebra.direction(reference)))
                markers.append(label(f"{name} label", text, algebra.scale(1.12, tip), name))
        angles, tilt, heading = _roll_pitch_yaw(wxyz), math.sqrt(x + y), math.sqrt(heading)
        ahead = algebra.exp((0.0, 0.0, angles[2]))
        return [
            *markers,
            *self._compass,
            shape("heading 3 sigma", _heading_doubt(_stepped(3.0 * heading)), ahead),
            shape("tilt 3 sigma", _tilt_doubt(_stepped(3.0 * math.sqrt(max(x, y)))), self._from_enu),
            label("status", _STATUS, algebra.scale(1.66, up), _status(angles, tilt, heading, row)),
            label("key", _DOUBT, algebra.scale(1.34, up), "orange: 3 sigma   pale arrows: references"),
            self.warning(),
        ]

    def warning(self) -> Marker:
        return label("warning", _WARNING, algebra.scale(-1.4, self._up), self._warning)

    def _pairs(self, wxyz: Quaternion, accel: Vector) -> list[tuple[str, Vector | None, Vector | None]]:
        """Name, measurement and reference, in the published world."""
        parameters, settings = self._parameters, self._settings
        sensor = algebra.multiply(wxyz, algebra.conjugate(settings.to_body))
        pairs: list[tuple[str, Vector | None, Vector | None]] = []
        pairs.append(("gravity", algebra.rotate(wxyz, accel), self._up) if settings.use_accel else ("", None, None))
        field = north = None
        if raw := self._latest.get((kinds.MAG, 0)):
            calibrated = algebra.apply(settings.mag_matrix, algebra.subtract(raw, settings.mag_bias))
            field = algebra.rotate(sensor, algebra.direction(calibrated))
            rise = algebra.dot(field, self._up)
            north = algebra.rotate(settings.to_world, (0.0, math.sqrt(max(1.0 - rise * rise, 0.0)), rise))
        pairs.append(("field", field, north))
        for index, name in enumerate(parameters["vectors"]):
            reference = self._latest.get((kinds.REFERENCE, index), parameters[f"{name}.reference"])
            turned = algebra.rotate(algebra.exp((0.0, 0.0, parameters["yaw_offset"])), reference)
            measured = self._latest.get((kinds.VECTOR, index))
            pairs.append((name, measured and algebra.rotate(sensor, measured), turned if any(turned) else None))
        return pairs


def _roll_pitch_yaw(wxyz: Quaternion) -> Vector:
    (xx, _, _), (yx, _, _), (zx, zy, zz) = algebra.matrix(wxyz)
    return math.atan2(zy, zz), math.atan2(-zx, math.hypot(zy, zz)), math.atan2(yx, xx)


@functools.lru_cache(maxsize=64)
def _holders(standings: float, observed: bool) -> str:
    sources = standing.unpack(standings)
    del sources[standing.NAMES[channels.ODOMETRY]]  # the wheels know no north

    def named(wanted: int) -> str:
        return ", ".join(name for name, found in sources.items() if found == wanted)

    held = f"heading observed, held by: {named(standing.IN_USE)}" if observed else "heading on the gyro alone"
    doubted = (
        f"; {standing.WORDS[kind]}: {named(kind)}" for kind in (standing.ON_TRIAL, standing.SET_ASIDE) if named(kind)
    )
    return held + "".join(doubted)


def _status(angles: Vector, tilt: float, heading: float, row: Any) -> str:
    """RViz's font has no Greek."""
    roll, pitch, yaw, tilt, heading = map(math.degrees, (*angles, min(tilt, math.pi), min(heading, math.pi)))
    bits = int(row[FLAGS])
    state = "converged" if bits & flags.CONVERGED else "tilt unknown" if bits & flags.TILT_UNKNOWN else "converging"
    north = _holders(row[STANDINGS], bool(bits & flags.HEADING_OBSERVED))
    return (
        f"roll {roll:.1f}   pitch {pitch:.1f}   yaw {yaw:.1f} deg\nsigma: tilt {tilt:.2f}, heading {heading:.2f} deg\n"
        f"{state}{', at rest' * bool(bits & flags.REST)}\n{north}"
    )
