"""`mef-attitude replay --reference`, against errors that the test puts into the reference itself."""

import re

import numpy as np
import pytest
from bags import IMU, ODOMETRY, QUATERNION, ROS2, START, _filled, messages_of, write_bag, write_messages
from scipy.spatial.transform import Rotation, Slerp
from support import assert_refused, read_csv, rest, rms, tilt_error, times, total_error, turned

from benchmarks import trials
from mef_attitude.simulation import imu_run

T = times(40.0, 50.0)
RATES = np.sin(np.outer(T, (0.7, 1.1, 0.4)) + np.outer(T**2, (0.01, 0.02, 0.03)))
RUN, FLAT = imu_run(T, RATES), imu_run(T, RATES * (0.0, 0.0, 1.0))
EPOCH, MOUNTING = START * 1e-9, turned(100.0, -20.0, 35.0)
COMMENT = "a trajectory from the cameras in the hall, with more words here than columns"


def tum(path, t, rotation):
    np.savetxt(path, np.column_stack([t, np.ones((len(t), 3)), rotation.as_quat()]), "%.8f", header=COMMENT)
    return path


def numbers(out, label):
    return [float(text) for text in re.findall(r"-?\d+\.\d+", re.search(f"^{label}: .*", out, re.MULTILINE)[0])]


@pytest.fixture
def replay(cli, tmp_path):
    def run(source, *flags):
        if hasattr(source, "gyro"):
            source = tmp_path / "bag" if (tmp_path / "bag").exists() else write_bag(tmp_path / "bag", source)
        code, out, err = cli("replay", source, "-o", tmp_path / "out.csv", "--force", *flags)
        assert code == 0, err
        return out

    return run


@pytest.mark.parametrize(("delay", "every"), [(0.123, 1), (-EPOCH + 7.31, 10)], ids=["late", "slow, on its own clock"])
def test_what_is_no_error_is_fitted_and_named_and_the_rest_is_scored(replay, tmp_path, delay, every):
    replay(RUN)
    table, ours = read_csv(tmp_path / "out.csv")
    wobble, drift = np.radians(0.4) * np.sin(5.3 * T), np.radians(3.0) * (T - 20.0) / 60.0
    error = Rotation.from_rotvec(np.outer(drift, (0, 0, 1))) * Rotation.from_rotvec(np.outer(wobble, (1, 0, 0)))
    theirs = turned(yaw=-70.0) * error.inv() * ours * MOUNTING
    out = replay(RUN, "--reference", tum(tmp_path / "truth.txt", (EPOCH + T + delay)[::every], theirs[::every]))
    shift, *mounting, zero = numbers(out, "Fitted")
    assert shift == pytest.approx(abs(delay), abs=0.003) and ("behind" in out) == (delay < 0.0) and "Warning" not in out
    assert total_error(turned(*mounting), MOUNTING) < 0.2 and zero == pytest.approx(70.0, abs=0.5)
    tilt, share = numbers(out, "Tilt error")
    inside = np.abs(wobble) < 3.0 * np.hypot(table["stddev_x"], table["stddev_y"])
    assert tilt == pytest.approx(0.4 / np.sqrt(2.0), abs=0.02) and share == pytest.approx(
        100.0 * inside.mean(), abs=2.0
    )
    heading, _, per_minute = numbers(out, "Heading error")
    assert heading == pytest.approx(rms(np.degrees(drift) + 70.0 - zero), abs=0.03)
    assert per_minute == pytest.approx(3.0, abs=0.1)


def test_the_share_within_three_sigma_counts_both_errors(replay, tmp_path):
    replay(RUN)
    off = np.where(T % 4.0 < 0.8, np.radians(1.0) * (-1.0) ** (T // 4.0), 0.0)
    theirs = Rotation.from_rotvec(np.outer(off, (1, 0, 1))) * read_csv(tmp_path / "out.csv")[1]
    out = replay(RUN, "--reference", tum(tmp_path / "t.tum", EPOCH + T, theirs), "-porientation_stddev:=0.003")
    assert [numbers(out, f"{name} error")[1] for name in ("Tilt", "Heading")] == pytest.approx([80.0, 80.0], abs=1.0)


@pytest.mark.parametrize("run", [RUN, FLAT], ids=["tumbling", "flat"])
def test_a_reference_in_north_east_down_is_levelled(replay, tmp_path, run):
    theirs = turned(180.0, 0.0, 90.0) * run.truth * turned(180.0)
    out = replay(run, "--reference", tum(tmp_path / "t.tum", EPOCH + T, theirs))
    assert (
        numbers(out, "Fitted")[-3:] == pytest.approx([0.0, 0.0, -1.0], abs=0.01)
        and numbers(out, "Heading error")[0] < 1.0
    )


def test_a_planar_reference_scores_no_tilt_and_a_yaw_with_no_north_counts_from_its_start(replay, tmp_path):
    theirs = Rotation.from_rotvec(np.outer(0.5 - 0.002 * T, (0, 0, 1))) * FLAT.truth
    known = ("-puse_mag:=false", "-pgyro_bias_stddev:=0.002")
    out = replay(FLAT, "--reference", tum(tmp_path / "t.tum", EPOCH + T, theirs), *known)
    assert "Tilt error: not scored" in out and "cannot show it" in out
    assert numbers(out, "Fitted")[-1] == pytest.approx(-np.degrees(0.5), abs=1.0)


@pytest.mark.parametrize(
    "kind", [IMU, QUATERNION, ODOMETRY, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/TransformStamped"]
)
def test_a_topic_of_the_bag(replay, tmp_path, kind):
    def message(t, xyzw):
        stamp, pose = START + round(1e9 * t), {"orientation": xyzw}
        fields = {**pose, "quaternion": xyzw, "pose": {**pose, "pose": pose}, "transform": {"rotation": xyzw}}
        fields |= {"header": {"stamp": divmod(stamp, 10**9), "frame_id": "map"}, "child_frame_id": "marker"}
        return "/mocap/odom", kind, stamp, ROS2.serialize_cdr(_filled(kind, fields), kind)

    poses = map(message, T[::10], (RUN.truth * MOUNTING)[::10].as_quat())
    bag = write_messages(tmp_path / "bag", sorted([*messages_of(RUN), *poses], key=lambda entry: entry[2]))
    out = replay(bag, "--reference", "mocap/odom")
    assert total_error(turned(*numbers(out, "Fitted")[1:4]), MOUNTING) < 0.3 and numbers(out, "Reference")[0] > 39.0
    assert "not asked for" not in out and "run:" not in out


@pytest.mark.parametrize("extra", ["", ",energy", ",energy,continuous_yaw,continuous_stddev"])
def test_a_csv_that_any_release_wrote(replay, tmp_path, extra):
    names = "t,qw,qx,qy,qz,roll,pitch,yaw" + "".join(f",{n}_{a}" for n in ("stddev", "bias", "residual") for a in "xyz")
    rows = np.column_stack([T, np.roll(RUN.truth.as_quat(), 1, axis=1), np.ones((len(T), 13 + extra.count(",")))])
    np.savetxt(file := tmp_path / "other.csv", rows, "%.8f", ",", header=f"{names},flags{extra}", comments="")
    out = replay(RUN, "--reference", file, "--smooth")
    assert numbers(out, "Fitted")[0] == pytest.approx(EPOCH, abs=0.003) and numbers(out, "Tilt error")[0] < 0.2


def test_the_heading_is_scored_from_when_north_is_found(replay, tmp_path):
    run = imu_run(T, RATES, start=turned(yaw=120.0))
    messages = (entry for entry in messages_of(run) if entry[1] == IMU or entry[2] > START + 10**10)
    out = replay(
        write_messages(tmp_path / "late", messages), "--reference", tum(tmp_path / "t.tum", EPOCH + T, run.truth)
    )
    assert numbers(out, "Heading error")[0] < 5.0 and re.search(r"7\d% of the time after north", out)


def test_a_run_at_rest_fits_no_time_and_another_runs_reference_is_doubted(replay, cli, tmp_path):
    shaking = Rotation.from_rotvec(np.random.default_rng(0).normal(0.0, 1e-3, (len(T), 3)))
    out = replay(rest(40.0, 50.0), "--reference", tum(tmp_path / "t.tum", EPOCH + T, shaking))
    assert "no time offset" in out and "Warning" not in out
    assert "does not turn as the IMU" in replay(rest(), "--reference", tum(tmp_path / "t.tum", EPOCH + T, RUN.truth))


def test_what_cannot_be_a_reference_gets_one_line_and_nothing_is_written(cli, tmp_path):
    bag, out = write_bag(tmp_path / "bag", rest(2.0)), tmp_path / "out.csv"
    (tmp_path / "places.txt").write_text("1.0 2.0 3.0 4.0\n" * 20)
    for source, cause in (
        ("/vicon", "no file, nor one topic"),
        ("/imu/data_raw", "repeats one orientation"),
        (tmp_path / "places.txt", "TUM's rows"),
        (tum(tmp_path / "short.tum", T[:5], RUN.truth[:5]), "has 5 quaternions"),
        (tum(tmp_path / "elsewhen.tum", T, RUN.truth), "no shift makes their turns alike"),
    ):
        assert_refused(cli("replay", bag, "-o", out, "--reference", source), cause)
        assert not out.exists()
    assert_refused(cli("replay", bag, "-o", tum(out, T, RUN.truth), "--force", "--reference", out), "never replaced")


def test_on_real_motion_capture_the_figures_are_scipys(replay, data, tmp_path):
    trial = trials.broad(data)[4].averaged(3)
    names = "t (s)," + ",".join(f"{s}{a} ({u})" for s, u in (("g", "rad/s"), ("a", "m/s2"), ("m", "uT")) for a in "xyz")
    rows = np.column_stack([trial.t, trial.gyro, trial.accel, trial.mag])
    np.savetxt(log := tmp_path / "log.csv", rows, "%.7f", ",", header=names)
    seen = np.flatnonzero(~np.isnan(trial.truth[:, 0]))[2:-2]
    theirs = Rotation.from_quat(np.roll(trial.truth[seen], -1, axis=1)) * MOUNTING
    out = replay(log, "--reference", tum(tmp_path / "mocap.tum", trial.t[seen] + 500.0, theirs))
    shift, *mounting, zero = numbers(out, "Fitted")
    assert shift == pytest.approx(500.0, abs=0.01) and total_error(turned(*mounting), MOUNTING) < 0.5
    ours = Slerp(trial.t, read_csv(tmp_path / "out.csv")[1])(trial.t[seen] + 500.0 - shift)
    truth = turned(yaw=zero) * theirs * turned(*mounting).inv()
    tilt, heading = (numbers(out, f"{name} error")[0] for name in ("Tilt", "Heading"))
    assert [tilt, np.hypot(tilt, heading)] == pytest.approx(
        [rms(f(ours, truth)) for f in (tilt_error, total_error)], abs=0.02
    )
