"""One description for pip and for colcon."""

from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "erdo_ros"
MANIFEST = ElementTree.parse("package.xml")


def ros_wheels(distribution: str) -> list[str]:
    """A community build of rclpy, for machines without ROS. A robot uses its own."""
    messages = ["diagnostic-msgs", "nav-msgs", "sensor-msgs", "std-msgs", "trajectory-msgs"]
    names = ["rclpy[fastrtps]", "ament-index-python", "std-srvs", *messages]
    return [f"ros-{distribution}-{name}" for name in names]


URDF = ["pin"]
MUJOCO = [*URDF, "mujoco", "example-robot-data"]
TEST = ["pytest", "hypothesis", "pyadrc", "control"]
DEV = [*TEST, *MUJOCO, "playwright", "pytest-xdist", "ruff", "mypy", "types-PyYAML", "types-tqdm"]

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={f"{NAME}.report": ["*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        # ROS looks for executables here, where pip would not put a console script.
        (f"lib/{NAME}", glob("scripts/nodes/*")),
    ],
    entry_points={"console_scripts": [f"erdo = {NAME}.cli.main:main"]},
    install_requires=[
        "matplotlib",
        "numpy",
        "plotly",
        "PyYAML",
        "rosbags>=0.11",
        "scipy",
        "threadpoolctl",
        "tqdm",
    ],
    extras_require={
        "ros": ros_wheels("jazzy"),
        "ros-kilted": ros_wheels("kilted"),
        "urdf": URDF,
        "mujoco": MUJOCO,
        "test": TEST,  # colcon chooses pytest because it is named here
        "dev": DEV,
    },
    zip_safe=False,
)
