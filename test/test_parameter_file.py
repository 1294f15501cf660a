"""Parameter files, as they are written and as people save them."""

import os

import numpy as np
import pytest
import yaml

from mef_attitude import InputError
from mef_attitude.imu.parameter_file import read_parameter_file, write_parameter_file

VALUES = {
    "platform": "wheeled",
    "odom_topic": "1e3",
    "use_mag": False,
    "gyro_noise": 2e-5,
    "gyro_bias": np.array([1, -2e-7, 0.5]),
    "vectors": ["sun"],
    "sun.reference": (0, 0, 1),
}


def test_a_written_file_reads_back_with_its_types_and_comments(tmp_path):
    write_parameter_file(path := tmp_path / "robot.yaml", VALUES, ["from a bag\nuse_accel: false"])
    expected = VALUES | {"gyro_bias": [1.0, -2e-7, 0.5], "sun.reference": [0.0, 0.0, 1.0]}
    assert yaml.safe_load(path.read_text("utf-8")) == {"/**": {"ros__parameters": expected}}
    assert read_parameter_file(path) == expected and "[0.0, 0.0, 1.0]" in path.read_text("utf-8")
    assert "# How the body moves.\n    platform:" in path.read_text("utf-8")


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "euc_kr", "big5", "utf-16"])
@pytest.mark.parametrize("padding", ["", " "])
def test_comments_in_any_code_page_do_not_matter(tmp_path, encoding, padding):
    text = f"# 庭園 機器人{padding}\nmef_attitude:\n  ros__parameters:\n    platform: wheeled\n"
    (path := tmp_path / "robot.yaml").write_bytes(text.encode(encoding, errors="replace"))
    assert read_parameter_file(path) == {"platform": "wheeled"}


@pytest.mark.parametrize(
    ("line", "blank"), [("\tplatform: wheeled", "a tab"), ("    platform:\xa0wheeled", "no-break")]
)
def test_a_blank_that_cannot_be_seen_is_named(tmp_path, line, blank):
    (path := tmp_path / "robot.yaml").write_text(f"/**:\n  ros__parameters:\n{line}\n    use_mag: false\n", "utf-8")
    with pytest.raises(InputError, match=f"line [34].*{blank}"):
        read_parameter_file(path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    (path := tmp_path / "robot.yaml").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_parameter_file(path, VALUES)
    assert path.read_text() == "precious" and os.listdir(tmp_path) == ["robot.yaml"]
