"""How to get a missing module, in a way that suits how this Python was installed."""

import os
import shlex
import sys
import sysconfig
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class Install(NamedTuple):
    """What decides the advice.

    Attributes:
        isolated: Whether this is a virtual environment, or conda's.
        managed: Whether pip refuses to add to it, as PEP 668 lets a system's Python ask.
        ros: The name of the ROS distribution that is sourced, if any.
        numpy: The installed version of NumPy, if any.
    """

    python: str
    isolated: bool
    has_pip: bool
    managed: bool
    ros: str
    numpy: str


EXTRAS = {
    "": (
        *("casadi>=3.7", "numpy>=1.26", "osqp>=1.0.3", "pin>=4.0", "pyyaml>=6", "scipy>=1.11"),
        "tqdm>=4.60",
    ),
    "recording": ("lz4>=4", "rosbags>=0.11", "zstandard>=0.22"),
    "viewer": ("lz4>=4", "rosbags>=0.11", "viser>=1.1", "zstandard>=0.22"),
    "gym": ("gymnasium>=1.0",),
    "mujoco": ("mujoco>=3.2",),
    "offline": (
        *("clarabel>=0.10", "cvxpy>=1.5", "dask[distributed]>=2025.1", "numba>=0.59"),
        *("llvmlite>=0.42", "python-flint>=0.9", "threadpoolctl>=3"),
    ),
}
"""The requirements of `pyproject.toml`, of which a colcon build keeps no record."""

_PACKAGES = {"distributed": "dask", "flint": "python-flint", "pinocchio": "pin", "yaml": "pyyaml"}
_FROM_ROSDEP = ("numpy", "pinocchio", "scipy", "tqdm", "yaml")


def this_install() -> Install:
    """Describe the running Python."""
    isolated = sys.prefix != sys.base_prefix or Path(sys.prefix, "conda-meta").is_dir()
    marked = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    try:
        numpy = metadata.version("numpy")
    except metadata.PackageNotFoundError:
        numpy = ""
    ros = os.environ.get("ROS_DISTRO", "")
    return Install(sys.executable, isolated, bool(find_spec("pip")), marked, ros, numpy)


def missing_module(module: str, install: Install | None = None) -> str:
    """Return one line that names the module and says how to get it."""
    name = module.partition(".")[0]
    return f"the module {name} is missing; {_advice(name, install or this_install())}"


def _advice(name: str, install: Install) -> str:
    of_ros = name in ("rclpy", "rcl_interfaces") or name.endswith(("_msgs", "_srvs"))
    extra, requirement = ("ros", "") if of_ros else _provider(_PACKAGES.get(name, name))
    if not (of_ros or requirement):
        return "install the package that provides it"
    if install.ros and not install.isolated:
        if of_ros or name in _FROM_ROSDEP:
            return "from the checkout, run: rosdep install --from-paths ros2_ws/src --ignore-src"
        # Installing the checkout would bring pip's Pinocchio, and with it a NumPy that breaks ROS.
        wanted = [*(EXTRAS[extra] if extra else [requirement])]
        wanted += [f"numpy=={install.numpy}"] * bool(install.numpy)
        flags = ["--user", *["--break-system-packages"] * install.managed]
        return f"run: {shlex.join([*_pip(install), *flags, *wanted])}"
    target = f".[{extra}]" if extra else "."
    if install.managed and not install.isolated:
        advice = (
            "pip may not add to the system's Python, so from the checkout, run: "
            f"python3 -m venv .venv && . .venv/bin/activate && pip install {shlex.quote(target)}"
        )
    else:
        advice = f"from the checkout, run: {shlex.join([*_pip(install), target])}"
    return f"source your ROS installation, or else {advice}" if of_ros else advice


def _provider(package: str) -> tuple[str, str]:
    """Return the first extra that has this package, and its requirement there."""
    for extra, requirements in EXTRAS.items():
        for requirement in requirements:
            if requirement.replace("[", ">").partition(">")[0] == package:
                return extra, requirement
    return "", ""


def _pip(install: Install) -> list[str]:
    if install.isolated and not install.has_pip:  # uv makes such environments.
        return ["uv", "pip", "install", "--python", install.python]
    return [install.python, "-m", "pip", "install"]
