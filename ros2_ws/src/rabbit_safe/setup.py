"""The ament package, for colcon. `rabbit_safe` and `launch` here are links into the checkout."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "rabbit_safe"


def files(folder: str) -> list[str]:
    return sorted(str(path) for path in Path(folder).iterdir() if path.is_file())


setup(
    name=PACKAGE,
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(),
    package_data={"": ["py.typed", "assets/*", "shipped/*/*", "config/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", files("resource")),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", files("launch")),
        (f"share/{PACKAGE}/config", files("rabbit_safe_ros/config")),
        (f"lib/{PACKAGE}", files("scripts")),
    ],
    entry_points={
        "console_scripts": [
            "rabbit-safe = rabbit_safe.cli:main",
            "rabbit-ros = rabbit_safe_ros.cli:main",
        ]
    },
    zip_safe=False,
)
