import os
from pathlib import Path

import pytest

# The matrices are tiny, and on a busy machine threads make them a hundred times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# DDS stays on loopback, in a domain of this run's own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("MEF_ATTITUDE_DATA", "/nonexistent"))
    if not (folder / "recordings").is_dir():
        pytest.skip("MEF_ATTITUDE_DATA does not name a folder of recordings")
    return folder


@pytest.fixture(scope="session")
def ros_context():
    rclpy = pytest.importorskip("rclpy")
    from mef_attitude.cli.compile import LIBRARIES

    for library in LIBRARIES.values():
        library.load()  # or every node would start a compiler
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def rig(ros_context, tmp_path):
    from rig import Rig

    rig = Rig(tmp_path)
    yield rig
    rig.close()


@pytest.fixture(scope="session")
def tf_message(ros_context):
    from tf_fixture import load_tf_message

    return load_tf_message()


@pytest.fixture
def cli(capsys):
    """Runs the command, and returns its exit code, output and errors."""
    from mef_attitude.cli.main import main

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
