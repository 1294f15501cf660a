"""The package as colcon, bloom and pip install it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from bags import write_bag
from support import rest

ROOT = Path(__file__).parents[1]
SHIPPED = ("mef_attitude", "config", "launch", "resource", "scripts", "package.xml", "setup.cfg", "setup.py")
MANIFEST = (ROOT / "package.xml").read_text()
# What package.xml does not bring, since rosdep has no Ubuntu package for it.
ONLY_FROM_PIP = ("rosbags", "backports", "lz4", "orjson", "charset_normalizer", "pygeomag", "numba")


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed by the command that colcon runs."""
    pytest.importorskip("setuptools")
    source, prefix = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("install space")
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    options = ("--home", prefix, "--record", "files", "--single-version-externally-managed", "--no-compile")
    run(sys.executable, "setup.py", "install", *options, cwd=source)
    return prefix


def installed(prefix, *arguments):
    paths = {"PATH": f"{prefix}/bin:{os.defpath}", "PYTHONPATH": f"{prefix}/lib/python"}
    return run("mef-attitude", *arguments, cwd=prefix, **paths)


def with_rosdeps_keys_alone(prefix, *arguments, cwd):
    code = f"import sys; sys.modules.update(dict.fromkeys({ONLY_FROM_PIP})); import mef_attitude.__main__"
    environment = os.environ | {"PYTHONPATH": f"{prefix}/lib/python", "NUMBA_CACHE_DIR": str(cwd)}
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )


def test_the_command_is_on_the_path_and_the_nodes_are_where_ros2_run_looks(prefix):
    assert "--in-package" in installed(prefix, "compile", "--help")
    assert {"attitude_node", "simulator_node"} <= {path.name for path in (prefix / "lib/mef_attitude").iterdir()}


def test_the_version_is_the_manifests_in_a_checkout_and_when_installed(prefix, cli):
    expected = f"mef-attitude {re.search('<version>(.*)</version>', MANIFEST)[1]}\n"
    assert installed(prefix, "--version") == cli("--version")[1] == expected


def test_the_manifest_asks_for_nothing_from_pip_and_nothing_that_a_headless_robot_lacks():
    keys = re.findall(r"depend[^>]*>([^<]+)</", MANIFEST)
    assert "rclpy" in keys
    assert [key for key in keys if re.search("-pip|orjson|rosbags|rviz|robot_localization", key)] == []


@pytest.mark.parametrize(
    ("arguments", "requirement"),
    [
        (["replay", "bag/bag.mcap", "-o", "out.mcap"], "rosbags"),
        (["calibrate", "bag", "-o", "out.yaml"], "rosbags"),
        (["compile"], "numba"),
    ],
)
def test_with_rosdeps_keys_alone_a_command_names_what_to_install(prefix, tmp_path, arguments, requirement):
    write_bag(tmp_path / "bag", rest(0.1))
    done = with_rosdeps_keys_alone(prefix, *arguments, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "install.sh" in line and re.search(f"-m pip install '{requirement}.*<.*'$", line)
    assert not list(tmp_path.glob("out*"))
