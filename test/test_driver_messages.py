"""The event that each odometry, GNSS and heading message gives, filled as its driver fills it."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from drivers import as_bytes, fix, heading, link, twist, type_name
from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    QuaternionStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
)
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from mef_attitude.intake.kinds import BODY_FRAME, FIRST_ABSENT, FIX, HEADING, ODOMETRY, VELOCITY
from mef_attitude.messages import motion
from mef_attitude.messages.transforms import StaticTree

NAN = np.nan
PLACE = (45, 7, 300)
TILTED = Rotation.from_euler("ZYX", (2.5, 0.4, -0.7)).as_quat()
IDENTITY = (0, 0, 0, 1)


def assert_event(item, code, values=None, ros1=False, body_frames=()):
    kind = code & ~(FIRST_ABSENT | BODY_FRAME)
    sec, nanosec, event = motion.read(as_bytes(item, ros1), type_name(item), kind, ros1, body_frames)
    assert (sec, nanosec, event[0]) == (3, 500_000_000, code)
    if values:
        np.testing.assert_allclose(event[1], (*values, *[0] * (6 - len(values))), atol=1e-12)


def velocity(linear, variance, frame="gnss"):
    return twist(TwistWithCovarianceStamped, 3.5, linear, NAN, (variance,) * 3 + (-1,) * 3, frame)


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("frame", ["x" * length for length in range(9)])
def test_each_type_gives_its_event_and_a_cut_one_gives_none(frame, ros1):
    variances = (0.04, 1e6, 0.0, 0.0, 0.0, 0.1)
    stated, bare = (Imu, PoseWithCovarianceStamped, Odometry), (QuaternionStamped, PoseStamped)
    cases = [
        (twist(TwistStamped, 3.5, (1, 2, 3), 4, frame=frame), VELOCITY, (1, 2, 3)),
        (velocity((1, 2, 3), 0.04, frame), VELOCITY, (1, 2, 3, 0.2)),
        (twist(Odometry, 3.5, (1, 2, 3), 4, variances, frame), ODOMETRY, (1, NAN, 3, 0.2, 4)),
        (fix(3.5, PLACE, frame=frame), FIX, (*PLACE, 0.2)),
        *((heading(kind, 3.5, TILTED, (1, 4, 0.01), frame), HEADING, (2.5, 0, 0, 0.1)) for kind in stated),
        *((heading(kind, 3.5, -2.0 * TILTED, frame=frame), HEADING, (2.5,)) for kind in bare),
    ]
    for item, kind, values in cases:
        assert_event(item, kind, values, ros1)
        data = as_bytes(item, ros1)
        assert motion.read(data[: len(data) // 4], type_name(item), kind, ros1) is None


def test_nmeas_velocity_with_no_course_is_no_reading_and_no_fault():
    assert_event(twist(TwistStamped, 3.5, (NAN, NAN, 0)), VELOCITY, (NAN, NAN, 0))


def test_septentrios_velocity_is_used_without_its_covariance_unless_it_has_no_solution():
    assert_event(velocity((1, 2, 3), -1), VELOCITY, (1, 2, 3))
    assert_event(velocity((NAN,) * 3, -1), VELOCITY + FIRST_ABSENT)
    assert_event(velocity((0, 0, 0), -1), VELOCITY + FIRST_ABSENT)


def test_ubloxs_velocity_with_no_fix_is_absent():
    assert_event(velocity((1, 2, 3), 4e8), VELOCITY + FIRST_ABSENT)


@pytest.mark.parametrize("frame", ["base_link", "/base_footprint", "rover/base_link", "imu_link", "/imu_link", "hull"])
def test_a_velocity_in_a_frame_of_the_body_is_marked(frame):
    assert_event(velocity((1, 2, 3), 0, frame), VELOCITY + BODY_FRAME, (1, 2, 3), body_frames=("imu_link", "/hull"))


@pytest.mark.parametrize("frame", ["gps", "map", "", "base_link_enu"])
def test_a_velocity_in_another_frame_is_not(frame):
    assert_event(velocity((1, 2, 3), 0, frame), VELOCITY, body_frames=("imu_link", ""))


def test_rtabmaps_zero_twist_is_lost_and_a_placeholder_beside_motion_is_not():
    huge = (9999,) * 6
    assert_event(twist(Odometry, 3.5, (0, 0, 0), 0, huge), ODOMETRY, (NAN, NAN, NAN, 0, NAN))
    assert_event(twist(Odometry, 3.5, (0.4, 0, 0), 0, huge), ODOMETRY, (0.4, NAN, NAN, 0, NAN))
    assert_event(twist(Odometry, 3.5, (0, 0, 0), 0.5, huge), ODOMETRY, (0, NAN, NAN, 0, NAN))
    assert_event(twist(Odometry, 3.5, (0, 0, 0), 0, (0.01,) * 6), ODOMETRY, (0, 0, 0, 0.1, 0))
    assert_event(twist(Odometry, 3.5, (0, 0, 0), 0, (-1,) * 6), ODOMETRY + FIRST_ABSENT)


def test_a_fix_is_absent_with_no_fix_or_beyond_25_m_but_not_for_an_unset_status():
    assert_event(fix(3.5, PLACE, status=-1), FIX + FIRST_ABSENT)
    assert_event(fix(3.5, PLACE, status=-2), FIX, (*PLACE, 0.2))
    assert_event(fix(3.5, PLACE, stddev=24.0), FIX, (*PLACE, 24.0))
    assert_event(fix(3.5, PLACE, stddev=26.0), FIX + FIRST_ABSENT)


def test_a_fixs_covariance_of_unknown_type_is_not_read():
    item = fix(3.5, PLACE, stddev=1000.0)
    item.position_covariance_type = item.COVARIANCE_TYPE_UNKNOWN
    assert_event(item, FIX, PLACE)


@pytest.mark.parametrize(
    ("kind", "xyzw", "variances"),
    [
        pytest.param(Imu, TILTED, (1000, 1000, 1000), id="u-blox with no valid heading"),
        pytest.param(Imu, TILTED, (-1, 0, 0), id="an Imu that marks it absent"),
        pytest.param(Imu, IDENTITY, (0, 0, 0), id="an Imu that never sets it"),
        pytest.param(PoseWithCovarianceStamped, (NAN,) * 4, (-1, -1, -1), id="Septentrio with no attitude"),
        pytest.param(PoseWithCovarianceStamped, IDENTITY, (-1, -1, -1), id="Septentrio's INS before it aligns"),
        pytest.param(QuaternionStamped, (0, 0, 0, 0), (), id="zero"),
        pytest.param(QuaternionStamped, (0, 0, 1e200, 1), (), id="absurd"),
        pytest.param(PoseStamped, (0, 0.5**0.5, 0, 0.5**0.5), (), id="pointing straight down"),
    ],
)
def test_a_heading_that_is_not_there_is_absent(kind, xyzw, variances):
    assert_event(heading(kind, 3.5, xyzw, variances), HEADING + FIRST_ABSENT)


def test_a_heading_is_used_whatever_is_said_of_the_tilt():
    assert_event(heading(Imu, 3.5, TILTED, (1000, 1000, 1e-4)), HEADING, (2.5, 0, 0, 0.01))
    assert_event(heading(PoseWithCovarianceStamped, 3.5, TILTED, (-1, -1, -1)), HEADING, (2.5,))
    assert_event(heading(PoseWithCovarianceStamped, 3.5, IDENTITY), HEADING, (0,))  # a dock that faces east


def test_the_antenna_is_found_through_a_common_parent(tf_message):
    quarter, tree, given = Rotation.from_euler("z", 90, degrees=True).as_quat(), StaticTree(), {"base_frame": "body"}
    links = [
        link("plate", "body", (1, 0, 0), quarter),
        link("plate", "mast", (1, 2, 0)),
        link("mast", "gps", (0, 0, 3)),
    ]
    tree.add(as_bytes(tf_message(transforms=links)))
    np.testing.assert_allclose(tree.antenna(given, "/gps")["gnss_antenna"], (2, 0, 3), atol=1e-12)
    assert tree.antenna(given, "elsewhere") is None
    assert tree.antenna({**given, "gnss_antenna": (0, 0, 0)}, "gps") == tree.antenna({}, "gps") == {}
