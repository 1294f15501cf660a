"""What the launch files make of their arguments. This part of them needs no ROS."""

import sys
from pathlib import Path

import pytest
from bags import ROS2, messages_of, write_messages
from rosbags import interfaces, rosbag2
from support import rest

from mef_attitude import InputError
from mef_attitude.ros import launch_bag, launch_nav2
from mef_attitude.ros.launch_settings import COMMON, find_file, node_settings, typed_arguments

SHIPPED = Path(__file__).parents[1] / "config"


def settings(file=SHIPPED / "wheeled.yaml", typed=None, **values):
    return node_settings(dict.fromkeys((*COMMON, "namespace", "use_sim_time"), "") | values, typed or {}, file)


def test_a_params_file_is_a_path_or_a_shipped_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine.yaml").touch()
    assert find_file("~/mine.yaml", SHIPPED) == tmp_path / "mine.yaml"
    assert find_file("wheeled.yaml", SHIPPED) == find_file("wheeled", SHIPPED) == SHIPPED / "wheeled.yaml"
    with pytest.raises(InputError, match=r"does not exist.*wheeled\.yaml"):
        find_file("wheled.yaml", SHIPPED)


def test_arguments_are_checked_and_win_over_the_file():
    found = settings(use_mag="false", mounting="[0, 1.5, 0]", typed={"gyro_noise": "1e-3"})
    assert found.arguments == {"use_mag": False, "mounting": (0.0, 1.5, 0.0), "gyro_noise": 1e-3}
    assert (found.given["platform"], found.given["use_mag"]) == ("wheeled", False)
    with pytest.raises(InputError, match="must be true or false"):
        settings(use_mag="flase")


def test_the_file_must_have_a_section_for_the_node_in_its_namespace(tmp_path):
    (file := tmp_path / "params.yaml").write_text("/a/b/mef_attitude:\n  ros__parameters: {use_sim_time: true}\n")
    assert settings(file, ros_namespace="/a", namespace="b").use_sim_time
    with pytest.raises(InputError, match="no section for /b/mef_attitude, only for /a/b/mef_attitude"):
        settings(file, namespace="b")


def test_a_renamed_node_takes_its_own_section(tmp_path):
    (file := tmp_path / "params.yaml").write_text(
        "front:\n  ros__parameters: {use_mag: false}\nmef_attitude:\n  ros__parameters: {platform: wheeled}\n"
    )
    assert settings(file, name="front").given == {"use_mag": False}
    with pytest.raises(InputError, match="must be a node's name"):
        settings(file, name="a/b")


def test_robot_localization_gets_the_nodes_topics_and_frame():
    ours = settings(SHIPPED / "nav2.yaml", name="front", base_frame="hull", odom_topic="wheels", gnss_fix_topic="fix")
    local, in_map, navsat = launch_nav2.plan(ours, "attitude")
    assert local.parameters == {"base_link_frame": "hull", "odom0": "wheels", "imu0": "front/imu_continuous"}
    assert in_map.parameters["imu0"] == "attitude"
    assert navsat.topics == {**in_map.topics, "gps/fix": "fix"} and local.topics != in_map.topics


@pytest.mark.parametrize(
    ("file", "values", "cause"),
    [
        ("nav2", {"world_frame": "ned"}, "world_frame to be enu"),
        ("nav2", {"publish_tf": "true"}, "publish_tf to be false"),
        ("mower", {}, "needs base_frame"),
        ("mower", {"base_frame": "base_link"}, "no section '/../ekf_odom'"),
    ],
)
def test_what_would_spoil_the_map_is_refused(file, values, cause):
    with pytest.raises(InputError, match=cause):
        launch_nav2.plan(settings(SHIPPED / f"{file}.yaml", **values), "imu/data")


def test_a_mistyped_argument_is_refused_unless_it_may_be_an_including_files():
    assert typed_arguments(["launch", "ours.py", "rviz:=true", "gain:=1"], "ours.py", ["rviz"]) == {"gain": "1"}
    assert typed_arguments(["launch", "theirs.py", "map:=a"], "ours.py", ["rviz"]) == {}
    with pytest.raises(InputError, match="did you mean 'rviz'"):
        typed_arguments(["launch", "ours.py", "rvis:=true"], "ours.py", ["rviz"])


@pytest.mark.parametrize(
    ("recorded", "namespace", "played"),
    [
        (["/r/imu/data_raw", "/r/imu/data"], "", "/r/imu/data_raw"),
        (["/imu/data"], "", "/imu/data_recorded"),
        (["/a/imu/data_raw", "/b/imu/data_raw"], "b", "/b/imu/data_raw"),
    ],
)
def test_a_bags_imu_topic_is_found(tmp_path, recorded, namespace, played):
    bag = write_messages(
        tmp_path / "bag", [m for topic in recorded for m in messages_of(rest(0.1), topic, None)], "SQLITE3"
    )
    for source in (bag, bag / "bag.db3"):
        plan = launch_bag.plan(
            source, settings(namespace=namespace), {"imu_topic": "", "mag_topic": "", "output_topic": "imu/data"}
        )
        assert (plan.inputs, plan.samples) == ({"imu/data_raw": played}, 11)


def plan_without_rosbags(bag, monkeypatch):
    """As in the Python that runs `ros2 launch`, which is not install.sh's."""
    for name in ("rosbags", "backports"):
        monkeypatch.setitem(sys.modules, name, None)
    return launch_bag.plan(bag, settings(), {"imu_topic": "", "mag_topic": "", "output_topic": "imu/data"})


@pytest.mark.parametrize("compression", [None, "STORAGE"])
def test_a_bare_mcap_needs_no_rosbags(tmp_path, monkeypatch, compression):
    bag = write_messages(tmp_path / "bag", messages_of(rest(0.1), "/r/imu", None), "MCAP", compression)
    plan = plan_without_rosbags(bag / "bag.mcap", monkeypatch)
    assert (plan.inputs, plan.samples) == ({"imu/data_raw": "/r/imu"}, 11)


@pytest.mark.parametrize("compression", [None, "STORAGE"])
def test_an_mcap_that_was_cut_off_is_counted_or_points_to_replay(tmp_path, monkeypatch, compression):
    bag = write_messages(tmp_path / "bag", messages_of(rest(0.1), "/r/imu", None), "MCAP", compression)
    (bag / "metadata.yaml").unlink()
    (bag / "bag.mcap").write_bytes((bag / "bag.mcap").read_bytes()[:-100])
    (bag / "bag_1.mcap").touch()
    if compression:
        with pytest.raises(InputError, match=r"has no index.*use `mef-attitude replay`"):
            plan_without_rosbags(bag, monkeypatch)
    else:
        assert plan_without_rosbags(bag, monkeypatch).samples == 11


def test_a_real_mcaps_summary_agrees_with_its_metadata(data, monkeypatch):
    bag = data / "recordings" / "zero_stamps_mcap"
    assert plan_without_rosbags(bag / "SO_bag_0.mcap", monkeypatch) == plan_without_rosbags(bag, monkeypatch)


@pytest.mark.parametrize(("storage", "file"), [("MCAP", ""), ("MCAP", "bag.mcap"), ("SQLITE3", "bag.db3")])
@pytest.mark.parametrize(("version", "distro"), [(8, "humble"), (9, "humble"), (9, "jazzy")])
def test_a_jazzy_bag_on_humble_points_to_replay(tmp_path, monkeypatch, storage, file, version, distro):
    never = interfaces.QosTime(0, 0)
    history, reliability = interfaces.QosHistory.KEEP_LAST, interfaces.QosReliability.RELIABLE
    durability, liveliness = interfaces.QosDurability.VOLATILE, interfaces.QosLiveliness.AUTOMATIC
    qos = interfaces.Qos(history, 10, reliability, durability, never, never, liveliness, never, False)
    with rosbag2.Writer(tmp_path / "bag", version=version, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        topic, kind, time, raw = next(iter(messages_of(rest(0.1), "/imu", None)))
        writer.write(writer.add_connection(topic, kind, typestore=ROS2, offered_qos_profiles=[qos]), time, raw)
    monkeypatch.setenv("ROS_DISTRO", distro)
    if (version, distro) == (9, "humble"):
        with pytest.raises(InputError, match=r"written by Jazzy or later.*use `mef-attitude replay`"):
            plan_without_rosbags(tmp_path / "bag" / file, monkeypatch)
    else:
        assert plan_without_rosbags(tmp_path / "bag" / file, monkeypatch).samples == 1
