import sys
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "mef_attitude"
FOR_PIP = bool({"bdist_wheel", "editable_wheel"} & set(sys.argv))  # which itself puts the programs in bin
MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description="Minimum-energy attitude estimation for ROS 2 and Python",
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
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
    entry_points={
        "console_scripts": [
            f"attitude_node = {NAME}.ros.node:main",
            f"simulator_node = {NAME}.ros.simulator:main",
            f"mef-attitude = {NAME}.cli.main:main",
        ]
    },
)
