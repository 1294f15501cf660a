"""`--start` and `--end`, the times of warnings, progress, and the help."""

import dataclasses
import re
import sys
import time

import numpy as np
import pytest
from bags import ODOMETRY, START, readings_on, write_bag, write_robot
from support import assert_refused, during, read_csv, total_error

from mef_attitude import estimate, progress
from mef_attitude.cli import meter
from mef_attitude.imu import smoother
from mef_attitude.imu.health import NOTICES
from mef_attitude.imu.parameters import TABLE
from mef_attitude.recordings.bags import reader
from mef_attitude.recordings.excerpt import cut
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Options
from mef_attitude.recordings.text import lines
from mef_attitude.simulation import tumbling_run

RUN = tumbling_run(20.0, 0.02)


def text_log(path, run):
    names = "t (s)," + ",".join(f"{s}{a} ({u})" for s, u in (("g", "rad/s"), ("a", "m/s2"), ("m", "T")) for a in "xyz")
    np.savetxt(path, np.column_stack([run.t + 300.0, run.gyro, run.accel, run.mag]), "%.12g", ",", header=names)
    return path


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", 301)
    monkeypatch.setattr(lines, "BLOCK", 16384)


@pytest.mark.parametrize("write", [write_bag, text_log])
@pytest.mark.parametrize(("start", "end"), [(4.0, 13.5), (0.0, 2.0), (7.01, 99.0)])
def test_an_excerpt_gives_what_a_recording_of_it_alone_would(cli, tmp_path, monkeypatch, write, start, end):
    rows = during(RUN.t, start - 1e-9, end + 1e-9)
    monkeypatch.setattr(smoother, "MOST_SAMPLES", 900)  # the limit is on the excerpt
    flags = ("--start", start, "--end", end, "--smooth")
    code, _, err = cli("replay", write(tmp_path / "in", RUN), "-o", tmp_path / "out.csv", *flags)
    assert code == 0, err
    alone = estimate(RUN.t[rows], RUN.gyro[rows], RUN.accel[rows], RUN.mag[rows], smooth=True)
    assert total_error(read_csv(tmp_path / "out.csv")[1], alone.rotation).max() < 0.01


def test_the_topics_on_offer_are_cut_too(tmp_path):
    bag = write_robot(tmp_path / "bag", RUN, readings_on("/odom", ODOMETRY, RUN.t, RUN.t))
    with open_recording([bag], {}, Options()) as recording:
        cut(recording, 5.0, 9.0)
        assert sum(np.count_nonzero(chunk.is_sample) for chunk in recording.chunks) == 201
        assert recording.offers[0].read().values[[0, -1], 0] == pytest.approx([5.0, 9.0], abs=0.03)


def test_with_no_stamps_the_record_times_count(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", RUN, stamped=False)
    assert cli("replay", bag, "-o", tmp_path / "out.csv", "--start", 5, "--end", 6)[0] == 0
    np.testing.assert_allclose(read_csv(tmp_path / "out.csv")[0]["t"][[0, -1]] - START * 1e-9, (5.0, 6.0), atol=1e-3)


def test_what_was_skipped_in_an_excerpt_is_still_said(cli, tmp_path):
    log = text_log(tmp_path / "log.csv", RUN)
    log.write_text(log.read_text().replace("\n301,", "\n301,ERR"))
    assert "Skipped text such as 'ERR" in cli("replay", log, "-o", tmp_path / "out.csv", "--end", 3)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--start", 30), "end, at 20.0 s"),
        (("--start", 3, "--end", 2), "must be later"),
        (("--start", 1.001, "--end", 1.002), "no sample"),
        (("--end", "nan"), "give seconds"),
    ],
)
@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_an_excerpt_that_holds_nothing_is_refused(cli, tmp_path, command, flags, cause):
    assert_refused(cli(command, text_log(tmp_path / "log.csv", RUN), "-o", tmp_path / "out.csv", *flags), cause)


@pytest.mark.parametrize("flags", [(), ("--smooth",), ("--start", 2.0)])
def test_warnings_have_their_times_from_the_recordings_first_sample(cli, tmp_path, flags):
    frozen = np.where((RUN.t > 12.0)[:, None], RUN.mag[600], RUN.mag)
    run = dataclasses.replace(RUN, t=RUN.t + 3.0 * (RUN.t > 5.01) + 2.0 * (RUN.t > 8.01), mag=frozen)
    out = cli("replay", write_bag(tmp_path / "bag", run), "-o", tmp_path / "out.csv", *flags)[1]
    gaps, stuck = (
        re.search(rf"{re.escape(NOTICES[n].partition(';')[0])}.*\(at (.*) s\)", out)[1] for n in ("gaps", "mag_frozen")
    )
    assert gaps == "5.0 to 8.0, 11.0 to 13.0" and 16.0 <= float(stuck.split()[0]) < 24.0


@pytest.mark.parametrize(
    ("command", "last"), [(("calibrate",), "Trying"), (("replay", "--smooth", "--report", "page.svg"), "Drawing")]
)
def test_each_step_is_announced_and_those_with_a_length_come_to_its_end(cli, tmp_path, monkeypatch, command, last):
    steps, begin = [], progress.begin
    monkeypatch.setattr(progress, "begin", lambda *given: (begin(*given), steps.append(progress.current)))
    monkeypatch.chdir(tmp_path)
    assert cli(*command, write_bag(tmp_path / "bag", RUN), "-o", "out.csv")[0] == 0
    counted = {step.label: step.done / step.total for step in steps if step.total}
    assert steps[-1].label.startswith(last) and {"Reading", "Smoothing"} < set(counted)
    assert counted == dict.fromkeys(counted, 1.0)


def test_on_a_terminal_each_step_shows_even_one_that_cannot_count(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(meter, "PATIENCE", 0.0)
    monkeypatch.setattr(meter, "PERIOD", 0.01)
    with meter.shown():
        for label, total, expected in (("Reading", 8, "Reading:  25%"), ("Drawing", 0, "Drawing: 00:0")):
            progress.begin(label, total)
            progress.advance(2)
            deadline, shown = time.monotonic() + 20.0, ""
            while expected not in (shown := shown + capsys.readouterr().err):
                assert time.monotonic() < deadline, shown
                time.sleep(0.01)


@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_the_help_is_short_and_a_flag_lists_the_parameters(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    assert len(cli(command, "--help")[1].splitlines()) < 60
    code, out, _ = cli(command, "--list-parameters")
    assert code == 0 and all(f"\n{entry.name}:=" in f"\n{out}" for entry in TABLE)
