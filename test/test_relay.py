"""The compiled path of a message, against the one in Python."""

import math

import numpy as np
import pytest

from mef_attitude import AttitudeFilter
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, relay
from mef_attitude.messages.inputs import ACCEL, GYRO, inputs
from mef_attitude.messages.outputs import Outputs, Sample
from mef_attitude.simulation import tumbling_run

pytest.importorskip("numba")

CALIBRATED = {"accel_bias": [0.1, -0.2, 0.3], "accel_matrix": [1.01, 0.02, 0, 0, 0.98, 0.01, 0.03, 0, 1]}
FRAMES = (b"", b"imu", b"imu_link", b"x" * 300)
CASES = [
    {},
    {"base_frame": "base", "mounting": [0.3, -0.2, 1.0], "remove_gyro_bias": True, "remove_gravity_vector": True},
    {"gyro_scale": 0.9, "accel_scale": 1.1, "orientation_stddev": 0.1, **CALIBRATED},
    {"accel_topic": "accel", "world_frame": "ned", "remove_gravity_vector": True, "base_frame": "b", **CALIBRATED},
]


class Path:
    def __init__(self, **parameters):
        assert relay.LIBRARY.load(), relay.LIBRARY.failure
        self.filter = AttitudeFilter(**parameters)
        self.outputs, self.source = Outputs(self.filter.parameters), inputs(self.filter.parameters)[0]

    def in_python(self, data, arrival):
        sec, nanosec, frame, doubles = cdr.read(data, cdr.IMU)
        code, values = self.source.extract(doubles)
        row = self.filter.feed(code, sec + nanosec * 1e-9, arrival * 1e-9, values)
        return self.outputs.imu(Sample(sec, nanosec, frame, doubles, row))

    def relay_for(self, data):
        return relay.Relay(data, cdr.frame_id(data), self.source.code, self.filter.engine, self.outputs)


def samples(frame):
    """With covariances of every kind, numbers that are none, a stray stamp and a restart."""
    run, random = tumbling_run(6.0), np.random.default_rng(0)
    doubles = random.uniform(0.0, 1e-3, (len(run.t), cdr.IMU)) * (random.random((len(run.t), 1)) < 0.5)
    doubles[:, GYRO : GYRO + 3], doubles[:, ACCEL : ACCEL + 3] = run.gyro, run.accel
    spoilt = random.random(doubles.shape) < 0.02
    doubles[spoilt] = random.choice([math.nan, math.inf, -1.0, 0.0, 1e300], spoilt.sum())
    doubles[50:60, GYRO : GYRO + 3] = 0.0
    stamps = [divmod(round(1e9 * t), 10**9) for t in run.t + 100.0 - 105.0 * (run.t > 4.0)]
    stamps[100], stamps[200] = (7, 0), (stamps[200][0] - 3, stamps[200][1] + 3 * 10**9)
    return [cdr.write(*stamp, frame, row) for stamp, row in zip(stamps, doubles.tolist(), strict=True)]


@pytest.mark.parametrize(("parameters", "frame"), list(zip(CASES, FRAMES, strict=True)))
def test_it_writes_the_bytes_that_python_does(parameters, frame):
    plain, compiled, messages = Path(**parameters), Path(**parameters), samples(frame)
    present, relayed = compiled.relay_for(messages[0]), 0
    for i, data in enumerate(messages):
        for path in (plain, compiled) if i % 3 == 2 else ():
            path.outputs.note(kinds.ACCEL, (), cdr.read(messages[i - 1], cdr.IMU)[3])
        reply = present.answer(data, i * 10**7) if i % 50 else None
        relayed += reply is not None
        if reply is None:
            if relay.Relay.suits(data, compiled.filter.engine):
                present = compiled.relay_for(data)
            reply = compiled.in_python(data, i * 10**7)
        assert reply == plain.in_python(data, i * 10**7), i
    assert relayed > 0.9 * len(messages)
    assert compiled.filter.counts == plain.filter.counts and plain.filter.counts["restarts"]


def test_a_message_of_any_other_size_or_header_is_left_alone():
    path, data = Path(), samples(b"imu_link")[0]
    answer = path.relay_for(data).answer
    others = [data[:size] for size in range(len(data))] + [data + bytes(4)]
    others += [data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :] for i in (*range(4), *range(12, 25))]
    assert not any(answer(other, 0) for other in others) and path.filter.counts["samples"] == 0
    assert answer(data, 0) and path.filter.counts["samples"] == 1
