"""Writes and reads bags with rosbags' own serialization, which shares no code with ours."""

import itertools

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

ROS2 = get_typestore(Stores.ROS2_HUMBLE)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
IMU, MAG, VECTOR = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField", "geometry_msgs/msg/Vector3Stamped"
TF = "tf2_msgs/msg/TFMessage"
ODOMETRY, FIX = "nav_msgs/msg/Odometry", "sensor_msgs/msg/NavSatFix"
TWIST, QUATERNION = "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/QuaternionStamped"
START = 1_700_000_000 * 10**9


def serialize(kind, stamp, *vectors, frame="imu_link", store=ROS2):
    types, unknown = store.types, np.zeros(9)
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), time, frame)
    first, *second = (types["geometry_msgs/msg/Vector3"](*map(float, vector)) for vector in vectors)
    identity = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0)
    fields = {
        IMU: (identity, unknown, first, unknown, *second, unknown),
        MAG: (first, unknown),
        VECTOR: (first,),
    }[kind]
    return (store.serialize_ros1 if store is ROS1 else store.serialize_cdr)(types[kind](header, *fields), kind)


def static_transforms(*links, store=ROS2):
    """A TFMessage of (parent, child, position, rotation) links."""
    types = store.types
    time = types["builtin_interfaces/msg/Time"](0, 0)
    stamped = [
        types["geometry_msgs/msg/TransformStamped"](
            types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), time, parent),
            child,
            types["geometry_msgs/msg/Transform"](
                types["geometry_msgs/msg/Vector3"](*position), types["geometry_msgs/msg/Quaternion"](*turn.as_quat())
            ),
        )
        for parent, child, position, turn in links
    ]
    return bytes((store.serialize_ros1 if store is ROS1 else store.serialize_cdr)(types[TF](stamped), TF))


def messages_of(run, imu_topic="/imu/data_raw", mag_topic="/imu/mag", store=ROS2, stamped=True):
    """(topic, type, record time, data)"""
    for t, gyro, accel, mag in zip(run.t, run.gyro, run.accel, run.mag, strict=True):
        stamp = START + round(t * 1e9)
        if mag_topic:
            yield mag_topic, MAG, stamp + 1000, serialize(MAG, stamp * stamped, mag, store=store)
        yield imu_topic, IMU, stamp + 2000, serialize(IMU, stamp * stamped, gyro, accel, store=store)


def _filled(kind, given):
    """A message of zeros, but for what the nested `given` holds. A list fills a message's fields in order."""
    described = ROS2.fielddefs[kind][1]
    given = given if isinstance(given, dict) else dict(zip(dict(described), given, strict=True))
    fields = {}
    for name, (node, about) in described:
        if node == Nodetype.NAME:
            fields[name] = _filled(about, given.get(name, {}))
        else:
            fields[name] = given.get(
                name, np.zeros(about[1]) if node == Nodetype.ARRAY else "" if about[0] == "string" else 0
            )
    return ROS2.types[kind](**fields)


def readings_on(topic, kind, t, rows, frame="gnss"):
    """A message for each row that is not NaN: speed and turn, a velocity, a place and perhaps its σ, or a yaw."""
    for time, row in zip(t, np.reshape(rows, (len(t), -1)), strict=True):
        if np.isnan(row[0]):
            continue
        if kind == ODOMETRY:
            fields = {"twist": {"twist": {"linear": {"x": row[0]}, "angular": {"z": row[1:].sum()}}}}
        elif kind == TWIST:
            fields = {"twist": {"linear": row}}
        elif kind == FIX:
            fields = dict(zip(("latitude", "longitude", "altitude"), row[:3], strict=True))
            fields |= {"position_covariance": np.eye(3).ravel() * row[3:].sum() ** 2, "position_covariance_type": 2}
        else:
            fields = {"orientation" if kind == IMU else "quaternion": (0, 0, np.sin(row[0] / 2), np.cos(row[0] / 2))}
        stamp = START + round(time * 1e9)
        header = {"stamp": divmod(stamp, 10**9), "frame_id": frame}
        yield topic, kind, stamp + 1500, ROS2.serialize_cdr(_filled(kind, {"header": header, **fields}), kind)


def write_robot(path, run, *others, imu_topic="/imu/data_raw", links=()):
    """An IMU with no magnetometer, the messages of `others`, and `links` on /tf_static."""
    static = [("/tf_static", TF, START, static_transforms(*links))] * bool(links)
    messages = itertools.chain(static, messages_of(run, imu_topic, None), *others)
    return write_messages(path, sorted(messages, key=lambda message: message[2]))


def write_messages(path, messages, storage="MCAP", compression=None):
    if storage == "ROS1":
        writer, store = rosbag1.Writer(path), ROS1
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer, store = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]), ROS2
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, kind, time, raw in messages:
            if topic not in connections:
                known = (
                    {"typestore": store}
                    if kind in store.types
                    else {"msgdef": "other_msgs/Thing thing", "rihs01": "RIHS01_0"}
                )
                connections[topic] = writer.add_connection(topic, kind, **known)
            writer.write(connections[topic], time, raw)
    return path


def write_bag(path, run, storage="MCAP", compression=None, **options):
    return write_messages(
        path, messages_of(run, store=ROS1 if storage == "ROS1" else ROS2, **options), storage, compression
    )


def read_messages(path):
    with rosbag2.Reader(path) as reader:
        return [(connection.topic, connection.msgtype, raw) for connection, _, raw in reader.messages()]
