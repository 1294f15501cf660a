"""The package as colcon, bloom and pip install it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHIPPED = ("mef_attitude", "config", "launch", "resource", "scripts", "package.xml", "setup.cfg", "setup.py")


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


def test_the_command_is_on_the_path_and_the_nodes_are_where_ros2_run_looks(prefix):
    assert "--in-package" in installed(prefix, "compile", "--help")
    assert {"attitude_node", "simulator_node"} <= {path.name for path in (prefix / "lib/mef_attitude").iterdir()}
