"""The node's interface, on real rclpy and DDS."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped, QuaternionStamped, Vector3Stamped
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rig import NODE, ROOT, imu, message, orientations, rotations, xyz
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from support import nees, rest, rms, total_error, turned
from visualization_msgs.msg import MarkerArray

from mef_attitude import estimate
from mef_attitude.imu.parameters import TABLE
from mef_attitude.simulation import paper_run, tumbling_run


def test_every_output_carries_the_filters_answer(rig):
    outputs = rig.start(publish_debug_topics=True, remove_gravity_vector=True)
    orientation = rig.listen(QuaternionStamped, "mef_attitude/orientation")
    residual, stddev, bias = (
        rig.listen(Vector3Stamped, f"mef_attitude/{name}") for name in ("residual", "stddev", "gyro_bias")
    )
    hessian, angles = (
        rig.listen(Float64MultiArray, "mef_attitude/hessian"),
        rig.listen(Vector3Stamped, "imu/rpy/filtered"),
    )
    poses, markers = (
        rig.listen(PoseWithCovarianceStamped, "mef_attitude/pose"),
        rig.listen(MarkerArray, "mef_attitude/markers"),
    )
    run = tumbling_run(3.0, start=turned(30.0, 20.0))
    rig.play(run, mag=False)
    rig.wait(lambda: all(len(got) == len(run.t) for got in (orientation, residual, stddev, bias, hessian, angles)))
    rig.pause(0.2)
    expected = estimate(run.t + 100.0, run.gyro, run.accel)
    assert [o.header for o in outputs] == [imu(t + 100.0).header for t in run.t]
    for got in (orientations(outputs), rotations(o.quaternion for o in orientation)):
        assert total_error(got, expected.rotation).max() < 1e-6
    covariance = np.reshape([o.orientation_covariance for o in outputs], (-1, 3, 3))
    np.testing.assert_allclose(covariance, expected.covariance, rtol=1e-6, atol=1e-12)
    H = np.reshape([h.data for h in hessian], (-1, 4, 4))
    np.testing.assert_allclose(4.0 * np.linalg.inv(H[:, 1:, 1:]), covariance, rtol=1e-6, atol=1e-12)
    np.testing.assert_array_equal([xyz(r.vector) for r in residual], -H[:, 1:, 0])
    assert [d.size for d in hessian[0].layout.dim] == [4, 4]
    np.testing.assert_allclose([xyz(s.vector) for s in stddev], expected.stddev, rtol=1e-6)
    np.testing.assert_allclose([xyz(b.vector) for b in bias], expected.gyro_bias, atol=1e-8)
    np.testing.assert_allclose([xyz(a.vector) for a in angles], expected.rotation.as_euler("xyz"), atol=1e-6)
    free = run.accel - expected.rotation.inv().apply([0.0, 0.0, 9.80665])
    np.testing.assert_allclose([xyz(o.linear_acceleration) for o in outputs], free, atol=1e-6)
    assert min(min(o.angular_velocity_covariance[0], o.linear_acceleration_covariance[8]) for o in outputs) > 0.0
    markers = [array for array in markers if len(array.markers) > 1]  # with no input, the warning comes alone
    assert 40 <= len(poses) <= 61 and 40 <= len(markers) <= 61
    np.testing.assert_array_equal(np.reshape(poses[-1].pose.covariance, (6, 6))[3:, 3:], covariance[-1])
    drawn = {marker.ns: marker for marker in markers[-1].markers}
    assert total_error(rotations([drawn["body"].pose.orientation]), expected.rotation[-1]) < 1e-6
    np.testing.assert_allclose(xyz(drawn["gravity reference"].points[1]), (0.0, 0.0, 1.0))
    assert (drawn["gravity label"].text, drawn["compass N"].text) == ("gravity", "N")
    assert drawn["compass N"].pose.position.y > 1.0
    assert f"roll {np.degrees(expected.roll_pitch_yaw[-1, 0]):.1f}" in drawn["status"].text
    rim = xyz(drawn["tilt 3 sigma"].points[0])
    assert np.arccos(rim[2]) == pytest.approx(3.0 * expected.stddev[-1, :2].max(), rel=0.02)
    assert {poses[-1].header.frame_id, *(marker.header.frame_id for marker in markers[-1].markers)} == {"odom"}


def test_the_papers_scenario_with_a_moving_reference(rig):
    outputs = rig.start("--params-file", ROOT / "config/paper.yaml")
    run = paper_run(200.0, start=turned(178.2))
    messages = []
    for i, t in enumerate(run.t + 50.0):
        step = [
            ("sun", message(Vector3Stamped, t, vector=run.measured[i])),
            ("sun_reference", message(Vector3Stamped, t, "odom", vector=run.reference[i])),
            ("imu/data_raw", imu(t, run.gyro[i], (0.0, 0.0, 0.0))),
        ]
        messages += step[i % 3 :] + step[: i % 3]  # in any order
    rig.send(messages, ahead=0)
    assert rms(total_error(orientations(outputs), run.truth)[1000:]) < 6.5
    covariance = np.reshape([o.orientation_covariance for o in outputs], (-1, 3, 3))
    assert 1.0 < nees(orientations(outputs), run.truth, covariance)[500:].mean() < 6.0


def test_two_fixed_vectors_at_their_own_rates(rig):
    references = {"sun": [0.6, 0.0, 0.8], "baseline": [0.0, 1.0, 0.0]}
    vectors = {
        name: {"topic": f"sensors/{name}", "stddev": 0.01, "reference": value} for name, value in references.items()
    }
    outputs = rig.start(use_accel=False, vectors=list(vectors), **vectors)
    run, messages = tumbling_run(4.0, start=turned(170.0, 40.0, -100.0)), []
    for i, t in enumerate(run.t + 50.0):
        for name, every, late in (("sun", 7, 0), ("baseline", 20, 15)):
            if i % every == 0 and i >= late:
                measured = run.truth[i - late].inv().apply(references[name])
                messages.append((f"sensors/{name}", message(Vector3Stamped, t - 0.01 * late, vector=measured)))
        messages.append(("imu/data_raw", imu(t, run.gyro[i])))
    rig.send(messages, ahead=0)
    assert total_error(orientations(outputs), run.truth)[100:].max() < 1.0


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("frame", "expected"),
    [("enu", turned(30, 0, 80)), ("nwu", turned(30, 0, -10)), ("ned", turned(210, 0, 10))],
)
def test_world_frames_declination_and_tf(rig, tf_message, frame, expected, reverse):
    """The sensor's x axis points to magnetic north, which is 10° east of true north."""
    parameters = {"world_frame": frame, "declination": float(np.radians(10.0)), "fixed_frame": "world"}
    outputs = rig.start("-r", f"/tf:={rig.namespace}/tf", publish_tf=True, reverse_tf=reverse, **parameters)
    transforms, orientation = (
        rig.listen(tf_message, "tf"),
        rig.listen(QuaternionStamped, "mef_attitude/orientation"),
    )
    rig.play(rest(0.3, start=turned(30.0, 0.0, 90.0), noise=0.0))
    rig.wait(lambda: len(transforms) == len(orientation) == len(outputs))
    (last,) = transforms[-1].transforms
    assert (last.header.frame_id, last.child_frame_id) == (("imu_link", "world") if reverse else ("world", "imu_link"))
    assert last.header.stamp == outputs[-1].header.stamp
    assert total_error(rotations([last.transform.rotation]), expected.inv() if reverse else expected) < 0.01
    assert total_error(rotations([outputs[-1].orientation, orientation[-1].quaternion]), expected).max() < 0.01


def test_set_orientation_and_reset(rig):
    outputs = rig.start()
    rig.play(rest(0.5), mag=False)
    for quaternion in (turned(yaw=50.0).as_quat(), (0.0, 0.0, 0.0, 0.0), (np.nan,) * 4):
        rig.publisher(QuaternionStamped, "mef_attitude/set_orientation").publish(
            message(QuaternionStamped, 0, quaternion=quaternion)
        )
    rig.wait(lambda: "set_orientation ignored" in rig.log)
    rig.play(rest(0.5), mag=False, start=100.51)
    assert total_error(orientations(outputs)[-1], turned(yaw=50.0)) < 1.0
    assert rig.call(Trigger, "mef_attitude/reset", Trigger.Request()).success
    rig.play(rest(0.5), mag=False, start=101.02)
    assert total_error(orientations(outputs)[-1], turned()) < 1.0


def test_parameters_are_described_and_noise_settings_change_while_it_runs(rig):
    outputs = rig.start(gain=1, mag_noise=1)
    names = [entry.name for entry in TABLE]
    described = rig.call(
        DescribeParameters, "mef_attitude/describe_parameters", DescribeParameters.Request(names=names)
    )
    assert [d.description for d in described.descriptors] == [entry.description for entry in TABLE]
    assert described.descriptors[names.index("gyro_noise")].floating_point_range[0].to_value == 10.0
    changes = [
        ("accel_noise", "1e-2"),
        ("gyro_noise", 1),
        ("gyro_noise", -1.0),
        ("gyro_noise", "loud"),
        ("accel_noise", float("nan")),
        ("world_frame", "ned"),
    ]
    request = SetParameters.Request(
        parameters=[Parameter(name, value=value).to_parameter_msg() for name, value in changes]
    )
    results = rig.call(SetParameters, "mef_attitude/set_parameters", request).results
    assert [result.successful for result in results] == [True, True, False, False, False, False]
    request = GetParameters.Request(names=["accel_noise", "gyro_noise"])
    kept = rig.call(GetParameters, "mef_attitude/get_parameters", request).values
    assert [(value.type, value.double_value) for value in kept] == [(Parameter.Type.DOUBLE.value, x) for x in (0.01, 1)]
    rig.play(rest(1.0), mag=False)
    assert outputs[-1].orientation_covariance[8] == pytest.approx(1.0, rel=0.05)
    request = SetParameters.Request(parameters=[Parameter("orientation_stddev", value=0.5).to_parameter_msg()])
    rig.call(SetParameters, "mef_attitude/set_parameters", request)
    rig.send([("imu/data_raw", imu(101.01))])
    np.testing.assert_array_equal(outputs[-1].orientation_covariance, 0.25 * np.eye(3).ravel())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("-p", "world_frame:=up"), "world_frame"),
        (("-p", "gyro_noise:=-1.0"), "gyro_noise"),
        (("-p", "use_mag:=3"), "use_mag"),
        (("-p", "gyro_bias:=[1.0, 2.0]"), "gyro_bias"),
        (("-p", "vectors:=[sun]"), "sun.reference"),
        (("-p", "accel_topic:=no good"), "accel_topic"),
        (("-r", "imu/data_raw:=imu/data"), "both input and output"),
        (("-p", "accel_topic:=imu/mag"), "give two topics"),
        (("-p", "calibration_file:=package.xml"), "calibration_file package.xml cannot be used"),
    ],
)
def test_a_bad_parameter_stops_start_up_with_one_line(rig, arguments, named):
    rig.launch(*arguments)
    assert rig.process.wait(30) == 1
    assert named in rig.log and len(rig.log.splitlines()) == 1


def test_madgwicks_parameters_load(rig, tf_message, tmp_path):
    flags = {
        "stateless": "false",
        "use_mag": "true",
        "publish_tf": "true",
        "reverse_tf": "false",
        "publish_debug_topics": "false",
    }
    numbers = dict.fromkeys(
        ("constant_dt", "zeta", "mag_bias_x", "mag_bias_y", "mag_bias_z", "orientation_stddev"), "0.0"
    )
    values = {**flags, **numbers, "gain": "0.1", "fixed_frame": '"odom"', "world_frame": '"enu"'}
    file = tmp_path / "madgwick.yaml"
    file.write_text(
        f"{rig.namespace}/mef_attitude:\n  ros__parameters:\n" + "".join(f"    {k}: {v}\n" for k, v in values.items())
    )
    rig.start("--params-file", file, "-r", f"/tf:={rig.namespace}/tf")
    transforms = rig.listen(tf_message, "tf")
    rig.send([("imu/data_raw", imu(1.0, frame="/imu"))])
    rig.wait(lambda: transforms)
    assert transforms[0].transforms[0].child_frame_id == "imu"
    assert rig.log.count("no effect") == 1 and "unknown" not in rig.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_exits_quietly_even_when_told_twice(rig, number):
    rig.start()
    rig.send([("imu/data_raw", imu(1.0))])
    for _ in range(2):
        rig.process.send_signal(number)
        time.sleep(0.1)
    assert rig.process.wait(20) == 0
    assert rig.complaints == []


def test_it_runs_without_numba_the_events_executor_or_the_offline_packages(rig, tmp_path):
    absent = ("numba", "rclpy.experimental", "rosbags", "charset_normalizer", "orjson", "tqdm", "matplotlib")
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); import {NODE[1]} as node; sys.exit(node.main())"
    outputs = rig.start(program=("-c", code), environment={"NUMBA_CACHE_DIR": str(tmp_path)})
    run = tumbling_run(2.0)
    rig.play(run, mag=False)
    assert total_error(orientations(outputs), estimate(run.t + 100.0, run.gyro, run.accel).rotation).max() < 1e-6
    assert rig.call(Trigger, "mef_attitude/reset", Trigger.Request()).success
    rig.status(lambda _, values: values["compiled"] == "False")
    assert "runs as plain Python: Numba is not installed" in rig.log
    assert rig.stop() == 0


def test_qos_can_be_overridden(rig):
    rig.start("-p", f"qos_overrides.{rig.namespace}/imu/data_raw.subscription.reliability:=reliable")
    rig.publisher(Imu, "imu/data_raw")
    (subscription,) = rig.node.get_subscriptions_info_by_topic(f"{rig.namespace}/imu/data_raw")
    assert subscription.qos_profile.reliability.name == "RELIABLE"
    assert "unknown" not in rig.log


def test_the_demo_comes_in_from_178_degrees(ros_context):
    command = [sys.executable, "-m", "mef_attitude.ros.demo", "paper", "config/paper.yaml"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60, check=True)
    _, error, sigma, residual = np.loadtxt(done.stdout.splitlines()[2:]).T
    assert error[0] > 175.0 and error[-1] < min(10.0, 3.0 * sigma[-1])
    assert residual.max() < 1e-9
