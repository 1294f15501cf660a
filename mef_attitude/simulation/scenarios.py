"""What the simulator and the demos can play. Each starts 178° from the identity."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from scipy.spatial.transform import Rotation

from mef_attitude.simulation.imu import tumbling_run
from mef_attitude.simulation.paper import PAPER_INITIAL_ERROR, paper_run
from mef_attitude.simulation.vehicles import drone_run, mower_run, rover_run

MOWER_ANTENNA = (0.3, 0.0, 0.2)  # forward, left and up from the axle, m
RTK_STDDEV = 0.015  # m
_OVERTURNED = Rotation.from_rotvec([PAPER_INITIAL_ERROR, 0.0, 0.0])


class Scenario(NamedTuple):
    config: str  # the file in config/ that suits it
    run: Callable[[float], Any]  # of the duration
    aid: str = ""  # "velocity", "fix" or "pose": it has that and odometry in place of a magnetometer


SCENARIOS = {
    "imu": Scenario("imu_9axis.yaml", partial(tumbling_run, start=_OVERTURNED)),
    "paper": Scenario("paper.yaml", partial(paper_run, start=_OVERTURNED)),
    "rover": Scenario("wheeled.yaml", partial(rover_run, yaw=PAPER_INITIAL_ERROR)),
    "north": Scenario("wheeled_gnss.yaml", partial(rover_run, yaw=PAPER_INITIAL_ERROR), aid="velocity"),
    "mower": Scenario("mower.yaml", partial(mower_run, dt=0.02, yaw=PAPER_INITIAL_ERROR), aid="fix"),
    "indoor": Scenario("indoor.yaml", partial(rover_run, top_speed=0.6, yaw=PAPER_INITIAL_ERROR), aid="pose"),
    "drone": Scenario("multirotor.yaml", partial(drone_run, yaw=PAPER_INITIAL_ERROR)),
}
