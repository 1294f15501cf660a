"""`mef-attitude replay` loses nothing, whatever the names, the disk, the signals or the parameter file."""

import os
import re
import signal
import sqlite3
import struct
import subprocess
import sys
import time
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import IMU, START, serialize, write_bag, write_messages
from rosbags.rosbag2 import Reader
from support import assert_refused, read_csv, rest, total_error

from mef_attitude.cli import wording
from mef_attitude.imu import smoother
from mef_attitude.imu.health import NOTICES
from mef_attitude.recordings.recording import Recording
from mef_attitude.recordings.scratch import scratch_folder
from mef_attitude.simulation import tumbling_run

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "mef_attitude", "replay"]


def listing(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("stranger", ["monday.mcap", "other.db3", "metadata.yaml"])
def test_force_replaces_only_one_whole_bag(cli, tmp_path, stranger):
    bag, week = write_bag(tmp_path / "bag", rest(0.5)), write_bag(tmp_path / "week", rest(0.5))
    (week / stranger).write_text("precious")
    before = listing(tmp_path)
    assert_refused(cli("replay", bag, "-o", week, "--force"), "lists exactly its files")
    assert listing(tmp_path) == before


@pytest.mark.parametrize(
    "name",
    ["run#2", "trial#1/out", "a%20b", "why?", "$1 and $x_{", "試験", "x" * 255, os.fsdecode(b"\xff")],
    ids=range(8),
)
def test_any_legal_name_works(cli, tmp_path, name):
    out = tmp_path / "to" / name
    out.parent.mkdir(parents=True)
    bag = write_bag(tmp_path / "bag", rest(0.5), "SQLITE3").rename(tmp_path / Path(name).name)
    for _ in range(2):
        code, _, err = cli(
            "replay", bag, "-o", out, "--force", *("--report", tmp_path / "page.svg") * ("$" in name or "試" in name)
        )
        assert code == 0 and not err
    assert len([path for path in (tmp_path / "to").rglob("*") if path.is_file()]) == 2
    code, summary, _ = cli("replay", out, "-o", tmp_path / "again.csv")
    assert code == 0 and "51 samples" in summary and "Warning" not in summary


def test_the_output_bags_metadata_is_true(cli, tmp_path):
    assert cli("replay", write_bag(tmp_path / "bag", rest(2.0)), "-o", tmp_path / "out")[0] == 0
    with Reader(tmp_path / "out") as reader:
        times = [time for _, time, _ in reader.messages()]
        assert (reader.message_count, reader.start_time) == (len(times), times[0])
        assert reader.duration == pytest.approx(2e9, abs=1e3) and reader.connections[0].msgcount == 201


@pytest.mark.parametrize("name", ["out.csv", "out", "out.mcap"])
def test_a_full_disk_is_named_with_the_output(tmp_path, name):
    bag = write_bag(tmp_path / "bag", rest(10.0))
    before = listing(tmp_path)
    limited = ["bash", "-c", 'ulimit -f 100; exec "$@"', "-", *COMMAND, bag, "-o", tmp_path / name]
    done = subprocess.run(limited, cwd=ROOT, capture_output=True, text=True, check=False)
    assert_refused((done.returncode, done.stdout, done.stderr), f"cannot write {tmp_path / name}:")
    assert listing(tmp_path) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing_behind(tmp_path, number):
    run = rest(600.0)
    np.savetxt(tmp_path / "log.csv", np.column_stack([run.t, run.gyro, run.accel]), "%.5f", ",")
    flags = ["--columns", "t_s,gx_rads,gy_rads,gz_rads,ax_mss,ay_mss,az_mss", "-o", tmp_path / "out"]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*COMMAND, tmp_path / "log.csv", *flags], cwd=ROOT, env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        while not list(tmp_path.glob(".mef-attitude-*/new/out/out.db3")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.communicate()[1] == "mef-attitude: interrupted; nothing was written\n"
    assert process.returncode == 128 + number and os.listdir(tmp_path) == ["log.csv"]


def test_a_sound_bag_is_not_called_damaged(cli, tmp_path):
    bag = write_bag(tmp_path / "my bag", rest(1.0), "SQLITE3")
    with closing(sqlite3.connect(bag / "my bag.db3")) as database, database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
    (bag / "my bag.db3-wal").touch()
    mcap = write_bag(tmp_path / "other", rest(1.0)) / "other.mcap"
    mcap.write_bytes(mcap.read_bytes().replace(b"ros2msg", b"unknown"))
    before = listing(bag)
    for source in (bag, mcap):
        code, out, _ = cli("replay", source, "-o", tmp_path / "out.csv", "--force")
        assert code == 0 and "101 samples" in out and "Warning" not in out
    assert listing(bag) == before


def test_a_chunk_that_fails_its_check_is_left_out(cli, tmp_path):
    run = tumbling_run(100.0)
    file = write_bag(tmp_path / "bag", run) / "bag.mcap"
    data, at, chunks = bytearray(file.read_bytes()), 8, []
    while data[at] != 2:
        size = struct.unpack_from("<Q", data, at + 1)[0]
        if data[at] == 6:  # rosbags itself writes no checksums
            struct.pack_into("<I", data, at + 33, zlib.crc32(data[at + 49 : at + 9 + size]))
            chunks.append(data.index(struct.pack("<d", 1.0), at + 5000) + 80)
        at += 9 + size
    data[chunks[1] : chunks[1] + 8] = struct.pack("<d", 0.5)
    file.write_bytes(data)
    code, out, _ = cli("replay", file, "-o", tmp_path / "out.csv")
    table, rotation = read_csv(tmp_path / "out.csv")
    assert code == 0 and "damaged" in out and np.diff(table["t"]).max() > 10.0
    assert total_error(rotation[-1], run.truth[-1]) < 3.0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a: " + "[" * 100 + "]" * 100, "nested over 32"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(2000)), "nested over 32"),
        ("a: &a\n  b: *a\n", "holds itself"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)), "50,000 values"),
        ("# " + "x" * (1 << 20), "over 1 MB"),
        ("/**:\n  ros__parameters:\n    fixed_frame: 2031-19-77\n", "looks like a date"),
        ("/**:\n  ros__parameters:\n    gain: !!float x\n", "not valid YAML"),
        ("ekf:\n  ros__parameters:\n    frequency: 30.0\n", "no section for this node, only for /ekf"),
    ],
    ids=range(8),
)
def test_a_bad_parameter_file_gets_one_line(cli, tmp_path, content, cause):
    (file := tmp_path / "params.yaml").write_text(content)
    assert_refused(cli("replay", tmp_path / "bag", "-o", tmp_path / "out.csv", "--params-file", file), cause)


def test_names_from_a_file_cannot_steer_the_terminal(cli, tmp_path):
    stamps = range(START, START + 10**9, 10**7)
    messages = [
        ("/imu\x1b[2J", IMU, stamp, serialize(IMU, stamp, np.zeros(3), (0.0, 0.0, 9.8), frame=f"\x9b{i % 2}m"))
        for i, stamp in enumerate(stamps)
    ]
    bag = write_messages(tmp_path / "bag", messages)
    said = [
        cli("replay", bag, "-o", tmp_path / "out.csv")[1],
        cli("replay", bag, "-o", tmp_path / "no.csv", "--imu-topic", "other")[2],
        cli("calibrate", bag, "-o", tmp_path / "robot.yaml")[1],
    ]
    assert all("/imu\\x1b[2J" in text and text.replace("\n", "").isprintable() for text in said), said


@pytest.mark.parametrize(
    ("kind", "never_arise", "foreign"),
    [
        ("bag", "$^", "driver|QoS"),
        ("text", "absent|vector|accel_off|heading_off|needs_turn", "driver|QoS|_topic"),
        (
            "autopilot",
            "absent|vector|accel_off|heading|odom|turns_|needs_turn",
            "driver|QoS|_topic|axes|east|gyro_scale|column",
        ),
    ],
)
def test_a_notice_names_only_what_the_recordings_owner_can_change(kind, never_arise, foreign):
    said = {name: wording.of_file(name, text, Recording({}, kind)) for name, text in NOTICES.items()}
    assert [text for name, text in said.items() if re.search(foreign, text) and not re.search(never_arise, name)] == []


def test_running_out_of_memory_gets_one_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(smoother, "smooth", lambda *_: np.empty(1 << 58))
    bag = write_bag(tmp_path / "bag", rest(0.5))
    assert_refused(cli("replay", bag, "-o", tmp_path / "out.csv", "--smooth"), "out of memory")
    assert os.listdir(tmp_path) == ["bag"]


def test_an_interrupt_while_a_scratch_folder_is_removed_does_not_leave_it(monkeypatch):
    def interrupt(*arguments, **options):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), scratch_folder() as folder:
        (folder / "bag").mkdir()
        monkeypatch.setattr(os, "rmdir", interrupt)
    assert not folder.exists()
