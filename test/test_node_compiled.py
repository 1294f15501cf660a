"""The node's switch to compiled code, and the samples that its compiled path must hand back to Python."""

import os
import shutil

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("numba")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rig import NODE, imu, orientations
from std_srvs.srv import Trigger
from support import total_error

from mef_attitude import __version__, estimate
from mef_attitude.cli.compile import LIBRARIES
from mef_attitude.imu import cache
from mef_attitude.native import store
from mef_attitude.simulation import tumbling_run

# The node itself, which says at its end how many samples Python has decoded.
COUNTING = f"""
import cProfile, {NODE[1]} as node
with cProfile.Profile() as profile:
    node.main()
print("in Python:", sum(e.callcount for e in profile.getstats() if e.code is node.AttitudeNode._answer.__code__))
"""


def test_it_publishes_while_it_waits_for_the_compiler_and_switches_over_with_no_linker(rig, tmp_path):
    (folder := tmp_path / "cache" / "mef_attitude").mkdir(parents=True)
    run = tumbling_run(2.0)
    messages = [("imu/data_raw", imu(*sample)) for sample in zip(run.t + 1.0, run.gyro, run.accel, strict=True)]
    with store.turn(cache.LIBRARY.key, folder):  # as another node that is compiling does
        outputs = rig.start(environment={"NUMBA_CACHE_DIR": str(folder.parent), "CC": os.devnull})
        rig.send(messages[:100])
        rig.status(lambda _, values: values["compiled"] == "False" and values["samples"] == "100")
        assert f"nor {folder} has a library of this version" in rig.log and "compiled now" not in rig.log
        for library in LIBRARIES.values():
            shutil.copy(store.find(library.key, ".o"), folder)
    rig.status(lambda _, values: (values["compiled"], values["version"]) == ("True", __version__))
    rig.wait(lambda: "MB more; install gcc" in rig.log and "runs compiled now" in rig.log)
    rig.send(messages[100:])
    assert total_error(orientations(outputs), estimate(run.t + 1.0, run.gyro, run.accel).rotation).max() < 1e-6


def test_compiled_code_takes_the_samples_and_follows_every_change(rig):
    outputs, stamps = rig.start(program=("-c", COUNTING)), (1.0 + 0.01 * i for i in range(1000))

    def send(frame="imu_link", accel=(0.0, 0.0, 9.81)):
        rig.send([("imu/data_raw", imu(next(stamps), accel=accel, frame=frame)) for _ in range(50)])
        return outputs[-50:]

    send()
    assert {output.header.frame_id for output in send("imu_lynk")} == {"imu_lynk"}
    request = SetParameters.Request(parameters=[Parameter("orientation_stddev", value=0.5).to_parameter_msg()])
    assert rig.call(SetParameters, "mef_attitude/set_parameters", request).results[0].successful
    assert {output.orientation_covariance[0] for output in send("imu_lynk")} == {0.25}
    assert rig.call(Trigger, "mef_attitude/reset", Trigger.Request()).success
    assert min(abs(output.orientation.x) for output in send("imu_lynk", (0.0, 9.81, 0.0))) > 0.7
    assert rig.stop() == 0
    assert 0 < int(rig.log.rpartition("in Python:")[2]) < 10


def test_it_says_why_it_passes_a_library_over(rig, tmp_path):
    if store.INSTALLED.exists():
        pytest.skip("the package has its own libraries")
    (folder := tmp_path / "cache" / "mef_attitude").mkdir(parents=True)
    shutil.copy(store.find(cache.LIBRARY.key, ".so"), folder)
    folder.chmod(0o777)
    code = f"import sys; sys.modules['numba'] = None; import {NODE[1]} as node; node.main()"
    rig.start(program=("-c", code), environment={"NUMBA_CACHE_DIR": str(folder.parent)})
    rig.wait(lambda: f"was passed over, as {folder} can be written by everyone" in rig.log)
    rig.status(lambda _, values: values["compiled"] == "False")
