"""Odometry, GNSS and heading messages, as ROS's own classes."""

import numpy as np
from bags import ROS2
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rig import message
from sensor_msgs.msg import Imu, NavSatFix


def type_name(item):
    return f"{type(item).__module__.partition('.')[0]}/msg/{type(item).__name__}"


def as_bytes(item, ros1=False):
    data = serialize_message(item)
    return bytes(ROS2.cdr_to_ros1(data, type_name(item))) if ros1 else data


def twist(kind, t, linear, turn=0.0, variances=(0.0,) * 6, frame="odom"):
    result = message(kind, t, frame)
    inner = result.twist if kind is TwistStamped else result.twist.twist
    inner.linear.x, inner.linear.y, inner.linear.z = map(float, linear)
    inner.angular.z = float(turn)
    if kind is not TwistStamped:
        result.twist.covariance = np.diag(np.array(variances, float)).ravel()
    if kind is Odometry:
        result.child_frame_id, result.pose.pose.position.x = frame * 3, 1e6
    return result


def fix(t, place, status=0, frame="gnss", stddev=0.2):
    result = message(NavSatFix, t, frame)
    result.latitude, result.longitude, result.altitude = map(float, place)
    result.status.status, result.position_covariance_type = status, 2
    result.position_covariance = np.diag([stddev**2, stddev**2, 4.0 * stddev**2]).ravel()
    return result


def heading(kind, t, xyzw, variances=(0.0, 0.0, 0.0), frame="map"):
    """`variances` are of roll, pitch and yaw, where `kind` has any."""
    result = message(kind, t, frame)
    if kind is Imu:
        quaternion, result.orientation_covariance = result.orientation, np.diag(np.array(variances, float)).ravel()
    elif kind is QuaternionStamped:
        quaternion = result.quaternion
    elif kind is PoseStamped:
        quaternion = result.pose.orientation
    else:
        quaternion, result.pose.covariance = result.pose.pose.orientation, np.diag([-1.0, 5.0, 5.0, *variances]).ravel()
    if kind is Odometry:
        result.child_frame_id = frame * 3
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, xyzw)
    return result


def link(parent, child, place, xyzw=(0.0, 0.0, 0.0, 1.0)):
    result = message(TransformStamped, 0.0, parent)
    result.child_frame_id, shift, turn = child, result.transform.translation, result.transform.rotation
    shift.x, shift.y, shift.z = map(float, place)
    turn.x, turn.y, turn.z, turn.w = map(float, xyzw)
    return result
