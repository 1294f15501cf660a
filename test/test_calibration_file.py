"""`calibration_file`: saving changes the learnt values and nothing else, and `replay` reads them."""

import stat
import sys

import numpy as np
import pytest
from bags import write_bag
from support import assert_refused, read_csv, rest

from mef_attitude import InputError
from mef_attitude.imu.parameter_file import read_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.ros import calibration_file

LEARNT = {"gyro_bias": (0.01, 0.0, -2e-7), "mounting": (0.0, 0.0, 0.5)}
BY_HAND = """\
# Rover 3, at 21 °C

# Measured with a rule
/**:
  ros__parameters:
    use_sim_time: no
/rover3/mef_attitude:
  ros__parameters:
    # from the data sheet
    gyro_noise: 1.2345678901234567e-05  # after the refit
    gyro_bias: [1, 1, 1]  # a guess
    odom_topic: 'wheels/odom'
    imu_position:
      - 0.10  # ahead
      - 0.0
      - 1e-1
ekf:
  ros__parameters: {frequency: 30}
notes:
  serial: A17
  # the end
"""
SAVED = (
    BY_HAND.replace("rule\n", "rule\n# The running node learnt gyro_bias, mounting.\n")
    .replace("[1, 1, 1]  #", "[0.01, 0.0, -2.0e-07] #")
    .replace("1e-1\n", "1e-1\n    mounting: [0.0, 0.0, 0.5]\n")
)


@pytest.mark.parametrize(
    ("encoding", "newline", "indent", "mode"),
    [
        ("utf-8", "\n", 2, 0o600),
        ("utf-8-sig", "\r\n", 2, 0o444),
        ("cp1252", "\n", 4, 0o664),
        ("utf-16", "\r", 2, 0o640),
    ],
)
def test_saving_keeps_all_the_rest_of_the_file(tmp_path, encoding, newline, indent, mode):
    def written(text):
        return text.replace("\n", newline).encode(encoding)

    def indented(text):
        return "".join(" " * (indent // 2 - 1) * (len(s) - len(s.lstrip(" "))) + s for s in text.splitlines(True))

    (file := tmp_path / "calibration.yaml").write_bytes(written(indented(BY_HAND)))
    file.chmod(mode)
    (link := tmp_path / "link.yaml").symlink_to(file)
    for _ in range(2):
        assert "remove gyro_bias" in calibration_file.save(str(link), LEARNT, {"gyro_bias"})
    assert file.read_bytes().replace(b" ", b"") == written(SAVED).replace(b" ", b"")
    assert f"\n{' ' * 2 * indent}mounting:" in file.read_text(encoding) and stat.S_IMODE(file.stat().st_mode) == mode


@pytest.mark.parametrize("section", ["", "/**:\n  ros__parameters:\n", "imu_filter:\n  ros__parameters: {}"])
def test_what_is_saved_reads_back_exactly(tmp_path, section):
    (file := tmp_path / "calibration.yaml").write_text(section)
    random = np.random.default_rng(0)
    for name in ("gyro_bias", "imu_position", "gyro_bias"):
        before, value = calibration_file.read(str(file)), tuple(random.normal(size=3) * (1.0, 1e-3, 1e-7))
        calibration_file.save(str(file), {name: value}, ())
        assert calibration_file.read(str(file)) == before | {name: value}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"/**:\n  ros__parameters:\n    gyro_bias: [0.1, 0.", "not valid YAML"),
        (b"/**:\n  ros__parameters:\n    gyro_bias: [0.1, 0.2]", "list of 3 numbers"),
        (b"a shopping list", "no section"),
        (b"/**:\n  ros__parameters:\n    gyro_bias: &zero [0, 0, 0]\n    accel_bias: *zero", "aliases"),
        (b"/**:\n  ros__parameters:\n    use_mag: true\n    use_mag: false", "without loss"),
        (b"# \x81\x8d\n/**:\n  ros__parameters: {}", "UTF-8"),
    ],
    ids=range(6),
)
def test_a_file_that_is_damaged_or_cannot_be_kept_is_not_overwritten(tmp_path, text, cause):
    (file := tmp_path / "calibration.yaml").write_bytes(text)
    with pytest.raises(InputError, match=cause):
        calibration_file.save(str(file), LEARNT, ())
    assert file.read_bytes() == text


def test_saving_says_why_it_cannot(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ruamel.yaml", None)
    (file := tmp_path / "file").write_text(BY_HAND, "utf-8")
    for name, cause in (("", "nowhere to save"), (file / "calibration.yaml", "cannot write"), (file, "install ruamel")):
        with pytest.raises(InputError, match=cause):
            calibration_file.save(str(name), LEARNT, ())


@pytest.mark.parametrize(("given", "from_tf"), [((), ()), (["imu_position"], ()), ((), ["imu_position", "mounting"])])
def test_the_next_start_has_the_arm_to_the_antenna_that_was_learnt(given, from_tf):
    first = {"imu_position": (0.1, 0.0, 0.3)}
    learnt = {"imu_position": (0.7, -0.2, 0.3), "gnss_antenna": (1.2, -0.2, 0.3), "mounting": (0.0, 0.0, 0.02)}
    saved = calibration_file.worth_saving(learnt, resolve(first), given, from_tf)
    next_start = saved | (first if given or from_tf else {})
    np.testing.assert_allclose(
        np.subtract(next_start["gnss_antenna"], next_start["imu_position"]), (0.5, 0, 0), atol=1e-9
    )
    assert not set(saved) & set(from_tf)


def test_a_part_of_a_saved_antenna_that_the_run_did_not_show_stays():
    first = resolve({"imu_position": (0.1, 0.0, 0.3), "gnss_antenna": (0.5, 0.4, 0.9)})
    learnt = {"imu_position": (0.7, -0.2, 0.3), "gnss_antenna": (1.2, 0.4, 0.9)}
    saved = calibration_file.worth_saving(learnt, first, (), ["imu_position"])
    np.testing.assert_allclose(saved["gnss_antenna"], (0.6, 0.4, 0.9))


def test_replay_reads_it_as_the_node_does_and_never_writes_over_it(cli, tmp_path):
    file, bag = tmp_path / "saved.csv", write_bag(tmp_path / "bag", rest(0.5), mag_topic=None)

    def yaw(*flags):
        code, out, _ = cli("replay", bag, "-o", tmp_path / "out.csv", "--force", f"-pcalibration_file:={file}", *flags)
        assert code == 0 and str(file) in out
        return read_csv(tmp_path / "out.csv")[0]["yaw"][-1]

    assert yaw() == pytest.approx(0.0, abs=0.01)
    calibration_file.save(str(file), {"yaw_offset": 1.0}, ())
    assert [yaw(), yaw("-pyaw_offset:=0.5")] == pytest.approx([1.0, 0.5], abs=0.01)
    assert_refused(cli("replay", bag, "-o", file, "--force", f"-pcalibration_file:={file}"), "never replaced")
    assert read_parameter_file(file) == {"yaw_offset": 1.0}
