"""`mef-attitude replay` on bags, and its outputs."""

import dataclasses
import shlex
import shutil

import numpy as np
import pytest
from bags import (
    FIX,
    IMU,
    ODOMETRY,
    QUATERNION,
    ROS1,
    ROS2,
    START,
    TF,
    TWIST,
    VECTOR,
    messages_of,
    read_messages,
    readings_on,
    serialize,
    static_transforms,
    write_bag,
    write_messages,
    write_robot,
)
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation
from support import assert_refused, read_csv, rest, total_error, turned

from mef_attitude import estimate
from mef_attitude.imu import smoother
from mef_attitude.intake import kinds
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Options
from mef_attitude.simulation import (
    fix_readings,
    heading_readings,
    imu_run,
    mower_run,
    odometry_readings,
    rover_run,
    tumbling_run,
)

RUN = tumbling_run(10.0, start=turned(40.0, 10.0, 120.0))


@pytest.fixture
def replay(cli, tmp_path):
    """Returns the CSV's columns, its rotations and the summary."""

    def run(*arguments):
        code, out, err = cli("replay", *arguments, "-o", tmp_path / "out.csv", "--force")
        assert code == 0, err
        return *read_csv(tmp_path / "out.csv"), out

    return run


def expected(run=RUN, **options):
    return estimate(run.t + START * 1e-9, run.gyro, run.accel, run.mag, **options)


def data_file(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.name != "metadata.yaml")


KINDS = [
    ("MCAP", None),
    ("MCAP", "STORAGE"),
    ("MCAP", "FILE"),
    ("SQLITE3", None),
    ("SQLITE3", "MESSAGE"),
    ("SQLITE3", "FILE"),
    ("ROS1", None),
    ("ROS1", "BZ2"),
    ("ROS1", "LZ4"),
]


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_storage_as_a_folder_or_a_bare_file(replay, tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", RUN, storage, compression)
    bare = shutil.copy(data_file(bag), tmp_path / f"50% of #1?{data_file(bag).suffix}")
    for source in (bag, bare):
        table, rotation, summary = replay(source)
        assert total_error(rotation, expected().rotation).max() < 1e-4
        assert "Warning" not in summary
    np.testing.assert_allclose(table["t"], RUN.t + START * 1e-9, atol=1e-6, rtol=0)
    np.testing.assert_allclose(table["yaw"], rotation.as_euler("xyz")[:, 2], atol=1e-9)
    np.testing.assert_allclose(table["stddev_z"], expected().stddev[:, 2], rtol=1e-4)
    np.testing.assert_allclose(table["bias_y"], expected().gyro_bias[:, 1], atol=1e-6)
    np.testing.assert_array_equal(table["flags"], expected().flags)


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_a_bag_that_was_cut_off_gives_what_is_readable(replay, tmp_path, storage, compression):
    run = tumbling_run(60.0)
    file = data_file(bag := write_bag(tmp_path / "bag", run, storage, compression))
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    table, rotation, summary = replay(bag)
    assert 0.3 * len(run.t) < len(table) < len(run.t)
    assert total_error(rotation, expected(run).rotation[: len(table)]).max() < 1e-4
    assert "cut off" in summary


def test_a_split_bag_is_read_in_order_and_a_missing_part_is_named(replay, tmp_path):
    messages, folder = list(messages_of(RUN)), tmp_path / "split"
    folder.mkdir()
    for part in range(11):
        shutil.move(
            data_file(write_messages(tmp_path / str(part), messages[182 * part : 182 * (part + 1)])),
            folder / f"run_{part}.mcap",
        )
    (folder / "metadata.yaml").write_text("relative_file_paths:\n- run_0.mcap\n- run_11.mcap\n")
    _, rotation, summary = replay(folder)
    assert total_error(rotation, expected().rotation).max() < 1e-4
    assert "lacks run_11.mcap" in summary


def test_topics_are_found_and_other_types_do_not_matter(replay, cli, tmp_path):
    other = rest(10.0)
    messages = [
        *messages_of(RUN, "/robot/imu/data_raw", "/robot/imu/mag"),
        *messages_of(other, "/camera/imu", "/camera/mag"),
        ("/custom", "custom_msgs/msg/Status", START, b"\0\1\0\0junk"),
        ("/robot/imu/data_raw", "sensor_msgs/msg/Imu", START + 5000, b"\0\1\0\0short"),
    ]
    bag = write_messages(tmp_path / "bag", sorted(messages, key=lambda message: message[2]))
    _, rotation, summary = replay(bag)
    assert total_error(rotation, expected().rotation).max() < 1e-4
    assert "1 messages that are not a whole" in summary and "/camera/imu" in summary
    assert total_error(replay(bag, "--imu-topic", "camera/imu")[1], expected(other).rotation).max() < 1e-4
    assert_refused(cli("replay", bag, "-o", tmp_path / "x.csv", "--imu-topic", "/imu"), "/camera/imu")
    two = write_messages(tmp_path / "two", [*messages_of(RUN, "/left", None), *messages_of(RUN, "/right", None)])
    assert_refused(cli("replay", two, "-o", tmp_path / "x.csv"), "--imu-topic: /left, /right")


def test_zero_stamps_use_the_record_time(replay, tmp_path):
    run = imu_run(np.arange(201) * 0.01, (0.0, 0.0, 0.5))
    table, _, summary = replay(write_bag(tmp_path / "bag", run, mag_topic=None, stamped=False))
    assert table["yaw"][-1] == pytest.approx(1.0, abs=0.01) and "constant_dt" in summary
    assert table["t"][-1] - table["t"][0] == pytest.approx(2.0, abs=1e-4)


@pytest.mark.parametrize("smooth", [(), ("--smooth",)])
def test_vectors_and_a_parameter_file(replay, tmp_path, smooth):
    messages = []
    for i, (*_, imu) in enumerate(zip(RUN.t, messages_of(RUN, mag_topic=None), strict=True)):
        reference, stamp = [np.sin(RUN.t[i]), 0.0, np.cos(RUN.t[i])], imu[2] - 2000
        if i % 10 == 0:
            messages.append(("/r/sun", VECTOR, stamp, serialize(VECTOR, stamp, RUN.truth[i].inv().apply(reference))))
            messages.append(("/r/sun_reference", VECTOR, stamp + 1, serialize(VECTOR, stamp, reference)))
        messages.append(imu)
    (file := tmp_path / "params.yaml").write_text(
        "other_node:\n  ros__parameters: {x: 1}\n"
        "r:\n  mef_attitude:\n    ros__parameters:\n      use_sim_time: true\n      use_accel: false\n"
        "      vectors: [sun]\n      sun: {stddev: 1e-2, reference_topic: sun_reference}\n",
        encoding="utf-16",
    )
    _, rotation, _ = replay(write_messages(tmp_path / "bag", messages), "--params-file", file, *smooth)
    assert total_error(rotation, RUN.truth)[0 if smooth else 400 :].max() < 1.0


def test_smoothing_and_the_report(replay, tmp_path):
    bag = write_bag(tmp_path / "bag", RUN)
    for name, magic in (("page.png", b"\x89PNG"), ("page.pdf", b"%PDF")):
        _, rotation, _ = replay(bag, "--smooth", "--report", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(magic)
    assert total_error(rotation, expected(smooth=True).rotation).max() < 1e-3


@pytest.mark.parametrize("name", ["out", "out.mcap"])
def test_the_output_bag_holds_the_nodes_topics(cli, tmp_path, name):
    bag = write_bag(tmp_path / "bag", RUN)
    for _ in range(2):
        assert cli("replay", bag, "-o", tmp_path / name, "-p", "publish_tf:=true", "--force")[0] == 0
    found = {}
    for topic, kind, raw in read_messages(tmp_path / name):
        found.setdefault(topic, []).append(ROS2.deserialize_cdr(raw, kind))
    each = [
        "/imu/data",
        "/tf",
        "/mef_attitude/imu_continuous",
        *(f"/mef_attitude/{name}" for name in ("orientation", "residual", "stddev", "hessian", "gyro_bias", "energy")),
    ]
    assert {topic: len(got) for topic, got in found.items()} == {
        **dict.fromkeys(each, 1001),
        "/mef_attitude/pose": 201,
        "/mef_attitude/markers": 201,
    }
    q = found["/imu/data"][-1].orientation
    np.testing.assert_allclose([q.w, q.x, q.y, q.z], expected().wxyz[-1], atol=1e-6)
    arrows = {marker.ns: marker.points for marker in found["/mef_attitude/markers"][-1].markers}
    for name in ("field measured", "field reference"):
        np.testing.assert_allclose(
            dataclasses.astuple(arrows[name][1])[:3], np.array([0.0, 1.0, -2.0]) / 5**0.5, atol=0.05
        )


def test_nothing_is_overwritten_by_accident(cli, tmp_path):
    bag, out = write_bag(tmp_path / "bag", RUN), tmp_path / "out.csv"
    out.write_text("precious")
    (tmp_path / "link.mcap").symlink_to(data_file(bag))
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "todo.txt").touch()
    no_gravity = write_bag(tmp_path / "flat", dataclasses.replace(RUN, accel=0.01 * RUN.gyro))
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert_refused(cli("replay", bag, "-o", out), "--force")
    for target in (bag, data_file(bag), tmp_path / "link.mcap", tmp_path):
        assert_refused(cli("replay", bag, "-o", target, "--force"), "never replaced")
    assert_refused(cli("replay", data_file(bag), "-o", bag, "--force"), "never replaced")
    assert_refused(cli("replay", bag, "-o", tmp_path / "notes", "--force"), "not a bag")
    assert_refused(cli("replay", no_gravity, "-o", out, "--force"), "no gravity")
    assert_refused(cli("replay", bag, "-o", tmp_path / "missing" / "out.csv"), "no folder")
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("-p", "gyro_noise=1"), "name:=value"),
        (("-p", "gyro_nose:=1"), "did you mean"),
        (("--params-file", "absent.yaml"), "does not exist"),
        (("--rate", "100"), "for text logs"),
        (("--report", "page.doc"), ".png"),
        (("--frobnicate",), "--help"),
    ],
)
def test_bad_arguments_get_one_line(cli, tmp_path, arguments, cause):
    assert_refused(cli("replay", write_bag(tmp_path / "bag", rest(0.1)), "-o", tmp_path / "out.csv", *arguments), cause)


@pytest.mark.parametrize("content", [b"", b"not a bag", b"\x89MCAP0\r\n\x01\xff"])
def test_a_file_that_is_no_bag_gets_one_line(cli, tmp_path, content):
    (tmp_path / "a.mcap").write_bytes(content)
    assert_refused(cli("replay", tmp_path / "a.mcap", "-o", tmp_path / "out.csv"), "a.mcap")


@pytest.mark.parametrize("flag", [("--smooth",), ("--report", "page.png")])
def test_past_the_size_limit_it_refuses(cli, tmp_path, monkeypatch, flag):
    monkeypatch.setattr(smoother, "MOST_SAMPLES", 1000)
    assert_refused(cli("replay", write_bag(tmp_path / "bag", RUN), "-o", tmp_path / "out.csv", *flag), "1,000 samples")


def test_a_cameras_gyro_and_accelerometer_are_paired(replay, tmp_path):
    messages = []
    for t, gyro, accel in zip(RUN.t, RUN.gyro, RUN.accel, strict=True):
        stamp = START + round(1e9 * t)
        messages.append(("/camera/accel/sample", IMU, stamp, serialize(IMU, stamp, np.zeros(3), accel)))
        messages.append(("/camera/gyro/sample", IMU, stamp + 1, serialize(IMU, stamp, gyro, np.zeros(3))))
    _, rotation, summary = replay(write_messages(tmp_path / "bag", messages))
    assert total_error(rotation, estimate(RUN.t, RUN.gyro, RUN.accel).rotation).max() < 1e-3
    assert "Warning" not in summary


def test_two_frame_ids_on_the_topic_are_named(replay, tmp_path):
    messages = [
        ("/imu", IMU, stamp, serialize(IMU, stamp, np.zeros(3), (0.0, 0.0, 9.8), frame=("a", "b")[i % 2]))
        for i, stamp in enumerate(range(START, START + 10**9, 10**7))
    ]
    assert "frame ids 'a' and 'b'" in replay(write_messages(tmp_path / "bag", messages))[2]


@pytest.mark.parametrize("storage", ["MCAP", "ROS1"])
def test_base_frame_takes_the_mounting_from_tf_static(cli, tmp_path, storage):
    mast, sensor, store = turned(yaw=90.0), turned(90.0, 20.0), ROS1 if storage == "ROS1" else ROS2
    mounting, bias = mast * sensor, np.array([0.01, -0.02, 0.015])
    run = rover_run(20.0, 0.02, mounting=mounting.as_euler("xyz"), gyro_bias=bias)
    links = [
        ("chassis", "base_link", (0.1, 0, 0), turned()),
        ("chassis", "mast", (0, 0, 1), mast),
        ("/mast", "imu_link", (0.2, 0, 0), sensor),
    ]
    messages, body = list(messages_of(run, mag_topic=None, store=store)), run.truth * mounting.inv()
    options = [
        "-o",
        tmp_path / "out",
        *(f"-p{name}" for name in ("base_frame:=base_link", "remove_gyro_bias:=true", "publish_tf:=true")),
    ]
    assert_refused(
        cli("replay", write_messages(tmp_path / "bare", messages, storage), *options), "/tf_static has no way"
    )
    if store is ROS1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    static = ("/tf_static", TF, START, static_transforms(*links, store=store))
    assert cli("replay", write_messages(tmp_path / "bag", [static, *messages], storage), *options)[0] == 0

    found = {}
    for topic, kind, raw in read_messages(tmp_path / "out"):
        found.setdefault(topic, []).append(ROS2.deserialize_cdr(raw, kind))
    imus, fields = found["/imu/data"], {}
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        fields[name] = np.array([dataclasses.astuple(getattr(imu, name))[:-1] for imu in imus])
    assert imus[0].header.frame_id == found["/tf"][0].transforms[0].child_frame_id == "base_link"
    assert total_error(Rotation.from_quat(fields["orientation"]), body)[150:].max() < 2.0
    np.testing.assert_allclose(fields["angular_velocity"][200:], mounting.apply(run.gyro - bias)[200:], atol=2e-3)
    np.testing.assert_allclose(fields["linear_acceleration"], mounting.apply(run.accel), atol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_each_robot_takes_its_own_transforms_and_magnetometer(replay, cli, tmp_path, order):
    tilts = {"/a": 0.0, "/b": 25.0, "/c": None}
    messages = [
        (f"{robot}/tf_static", TF, START, static_transforms(("base_link", "imu_link", (0, 0, 0), turned(tilt))))
        for robot, tilt in list(tilts.items())[:2][::order]
    ]
    for robot, tilt in tilts.items():
        messages += messages_of(rest(1.0, start=turned(tilt or 0.0)), f"{robot}/imu", "/a/mag" * (robot == "/a"))
    bag = write_messages(tmp_path / "bag", sorted(messages, key=lambda message: message[2]))
    for robot in ("/a", "/b"):
        table, _, summary = replay(bag, "--imu-topic", f"{robot}/imu", "-p", "base_frame:=base_link")
        assert abs(np.degrees(table["roll"][-1])) < 0.5 and ("/a/mag (" in summary) == (robot == "/a")
    other = ("--imu-topic", "/c/imu", "-p", "base_frame:=base_link")
    assert_refused(cli("replay", bag, "-o", tmp_path / "x.csv", *other), "/tf_static has no way")


def test_the_antenna_a_heading_and_a_velocitys_frame_reach_the_filter(tmp_path):
    run = rest(0.2)
    others = [
        readings_on("/fix", FIX, run.t, np.tile([45.0, 7.0, 0.0], (len(run.t), 1)), "mast"),
        readings_on("/gps/vel", TWIST, run.t, np.ones((len(run.t), 3)), "imu_link"),
        readings_on("/compass", IMU, run.t, np.full(len(run.t), 0.7)),
    ]
    links = [("base", "imu_link", (0, 0, 0), turned()), ("base", "mast", (0.3, -0.1, 0.8), turned())]
    given = {"base_frame": "base", "gnss_fix_topic": "fix", "gnss_velocity_topic": "vel", "heading_topic": "compass"}
    bag = write_robot(tmp_path / "bag", run, *others, imu_topic="/imu", links=links)
    with open_recording([bag], given, Options()) as recording:
        events = next(recording.chunks).events
    assert recording.parameters["gnss_antenna"] == pytest.approx((0.3, -0.1, 0.8))
    np.testing.assert_allclose(events.values[events.kind == kinds.HEADING, 0], np.full(len(run.t), 0.7))
    assert set(events.code[events.kind == kinds.VELOCITY]) == {kinds.VELOCITY | kinds.BODY_FRAME}


@pytest.mark.parametrize(("frame", "antenna"), [("mast", (0.3, -0.1, 0.8)), ("map", None)])
def test_with_no_fixes_the_velocitys_frame_gives_the_antenna(tmp_path, frame, antenna):
    run = rest(0.2)
    links = [("base", "imu_link", (0, 0, 0), turned()), ("base", "mast", (0.3, -0.1, 0.8), turned())]
    bag = write_robot(tmp_path / "bag", run, readings_on("/vel", TWIST, run.t, 0.0 * run.gyro, frame), links=links)
    with open_recording([bag], {"base_frame": "base", "gnss_velocity_topic": "vel"}, Options()) as recording:
        assert recording.parameters.get("gnss_antenna") == antenna and not recording.skipped


@pytest.mark.parametrize("flags", [(), ("--smooth",)])
def test_a_heading_topic_gives_the_yaw_and_one_of_another_type_is_named(replay, cli, tmp_path, flags):
    run = mower_run(20.0, 0.04, yaw=-2.0)
    others = [
        readings_on("/gps/heading", QUATERNION, run.t, heading_readings(run) - 0.5),
        readings_on("/course", TWIST, run.t[:5], np.ones((5, 3))),
    ]
    bag = write_robot(tmp_path / "bag", run, *others)
    _, rotation, summary = replay(bag, "-p", "heading_topic:=gps/heading", "-p", "heading_offset:=0.5", *flags)
    assert total_error(rotation, run.truth)[50:].max() < 1.5 and "Warning" not in summary
    wrong = cli("replay", bag, "-o", tmp_path / "no.csv", "-p", "heading_topic:=course")
    assert_refused(wrong, f"/course is a {TWIST}")


@pytest.mark.parametrize("knows_mounting", [False, True])
def test_the_command_for_the_skipped_topics_gives_the_heading(replay, cli, tmp_path, monkeypatch, knows_mounting):
    mounting = [0.5 * np.pi, 0.0, -0.5 * np.pi]
    run = rover_run(30.0, 0.04, yaw=2.0, mounting=mounting)
    speed = odometry_readings(run, 12.5)
    others = [
        *(readings_on(topic, ODOMETRY, run.t, speed) for topic in ("/odom", "/odometry/filtered")),
        readings_on("/cmd_vel", TWIST, run.t, np.outer(speed, (1.0, 0.0, 0.0))),
        readings_on("/fix", FIX, run.t, fix_readings(run, 5.0, 0.02)),
    ]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "calibration.yaml").write_text("precious")
    given = ("-p", f"mounting:={mounting}", "-p", "platform:=wheeled") * knows_mounting
    commands = replay(write_robot(tmp_path / "my bag", run, *others), *given)[2].partition("run: ")[2].split(" && ")
    assert len(commands) == 2 - knows_mounting and not any("filtered" in c or "cmd_vel" in c for c in commands)
    for command in commands:
        code, out, _ = cli(*shlex.split(command)[1:])
        assert code == 0 and "Warning" not in out
    assert "/odom (" in out and "run:" not in out and (tmp_path / "calibration.yaml").read_text() == "precious"
    assert total_error(read_csv(tmp_path / "out.csv")[1], run.truth)[-250:].max() < 3.0
