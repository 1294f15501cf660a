import sys
from glob import glob

from setuptools import find_packages, setup

NAME = "mef_attitude"
FOR_PIP = bool({"bdist_wheel", "editable_wheel"} & set(sys.argv))  # which itself puts the programs in bin
ROS_WHEELS = (
    "rclpy",
    "rmw-fastrtps-cpp",
    "sensor-msgs",
    "nav-msgs",
    "diagnostic-msgs",
    "visualization-msgs",
    "std-srvs",
)
# The tests build their own tf2_msgs, which has no wheel.
GENERATOR_WHEELS = (
    "ament-cmake",
    "ament-cmake-gmock",
    "ament-cmake-gtest",
    "ament-cmake-include-directories",
    "ament-cmake-pytest",
    "ament-cmake-ros",
    "ament-package",
    "python-cmake-module",
    "rosidl-core-generators",
    "rosidl-default-generators",
)

setup(
    name=NAME,
    version="0.1.0",
    description="Minimum-energy attitude estimation for ROS 2 and Python",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.recordings.text": ["names.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
        *([] if FOR_PIP else [("bin", ["scripts/mef-attitude"])]),
    ],
    extras_require={
        "fast": ["numba>=0.55"],
        "px4": ["pyulog"],
        "ardupilot": ["pymavlink"],
        "declination": ["pygeomag"],
        "ros-wheels": [f"ros-jazzy-{wheel}" for wheel in ROS_WHEELS],
        "ros-generators": [
            *(f"ros-jazzy-{wheel}" for wheel in GENERATOR_WHEELS),
            "catkin-pkg",
            "cmake<4",
            "empy<4",
            "setuptools",
        ],
        "test": [
            *("pytest>=7", "pytest-xdist>=3.2", "hypothesis", "ruff", "mypy", "types-PyYAML"),
            *("pyulog", "pymavlink", "pygeomag"),
        ],
        "benchmark": ["vqf", "ahrs", "imufusion", "psutil"],
    },
    entry_points={
        "console_scripts": [
            f"attitude_node = {NAME}.ros.node:main",
            f"simulator_node = {NAME}.ros.simulator:main",
            f"mef-attitude = {NAME}.cli.main:main",
        ]
    },
)
