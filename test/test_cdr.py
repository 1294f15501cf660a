"""Our serialization against rclpy's."""

import struct

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Vector3Stamped
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64MultiArray

from mef_attitude.messages import cdr

LAYOUTS = {
    Imu: ("orientation", "angular_velocity", "linear_acceleration"),
    MagneticField: ("magnetic_field",),
    Vector3Stamped: ("vector",),
}
seeded = settings(derandomize=True, deadline=None, max_examples=200)
frames = st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=40)
stamps = st.tuples(st.integers(-(2**31), 2**31 - 1), st.integers(0, 2**32 - 1))


@st.composite
def messages(draw):
    """A typed message, and its parts as `cdr` takes and gives them."""
    message, frame, (sec, nanosec), values = (
        draw(st.sampled_from(list(LAYOUTS)))(),
        draw(frames),
        draw(stamps),
        [],
    )
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = frame, sec, nanosec
    for name in LAYOUTS[type(message)]:
        for axis in "xyzw" if name == "orientation" else "xyz":
            values.append(draw(st.floats(allow_nan=False)))
            setattr(getattr(message, name), axis, values[-1])
        if name != "vector":
            values += (len(values) + np.arange(9.0)).tolist()
            setattr(message, f"{name}_covariance", values[-9:])
    return message, (sec, nanosec, frame.encode(), tuple(values))


def big_endian(sec, nanosec, frame, values):
    head = struct.pack(">iII", sec, nanosec, len(frame) + 1) + frame + b"\0"
    return bytes(4) + head + bytes(-len(head) % 8) + struct.pack(f">{len(values)}d", *values)


@seeded
@given(messages())
def test_both_directions_and_both_byte_orders(case):
    message, parts = case
    count, forms = len(parts[3]), [serialize_message(message), big_endian(*parts), cdr.write(*parts)]
    for data in forms:
        assert deserialize_message(data, type(message)) == message
        assert cdr.read(data, count) == parts
        assert cdr.frame_id(data) == parts[2]
    times, values, sound = cdr.read_many(forms, count)
    assert sound.all() and times.tolist() == [list(parts[:2])] * 3 and values.tolist() == [list(parts[3])] * 3


@seeded
@given(messages(), st.floats(0.0, 0.999))
def test_truncated_input_is_refused(case, share):
    whole, count = cdr.write(*case[1]), len(case[1][3])
    cut = whole[: int(share * len(whole))]
    assert cdr.read(cut, count) is None
    assert cdr.read_many([cut, whole], count)[2].tolist() == [False, True]


@seeded
@given(st.binary(max_size=20), st.binary(min_size=60, max_size=60))
def test_the_two_readers_agree_on_any_bytes(head, tail):
    data = b"\0" + head + tail
    assert cdr.read_many([data], 3)[2][0] == (cdr.read(data, 3) is not None)


@seeded
@given(stamps, frames, frames)
def test_transforms(tf_message, stamp, parent, child):
    data = cdr.write_transform(*stamp, parent.encode(), child.encode(), (0.1, 0.2, 0.3, 0.4))
    (found,) = deserialize_message(data, tf_message).transforms
    assert (
        found.header.stamp.sec,
        found.header.stamp.nanosec,
        found.header.frame_id,
        found.child_frame_id,
    ) == (*stamp, parent, child)
    assert [getattr(found.transform.rotation, axis) for axis in "xyzw"] == [0.1, 0.2, 0.3, 0.4]


def test_the_square_matrix():
    message = deserialize_message(cdr.write_square(range(16)), Float64MultiArray)
    assert [(d.label, d.size, d.stride) for d in message.layout.dim] == [("row", 4, 16), ("column", 4, 4)]
    assert list(message.data) == list(range(16))
