"""A user's YAML file, read and checked key by key into a `Config`."""

import math
import os
import re
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rabbit_offline import direct, sos
from rabbit_offline.direct import DirectOptions
from rabbit_offline.gait import GaitOptions
from rabbit_offline.sos import SosOptions
from rabbit_safe.bundle import Feedback, ModelBounds, Tolerances
from rabbit_safe.bundle.model_bounds import LARGEST, SMALLEST, Sizes
from rabbit_safe.model.importer import Feet, Inspection, inspect_urdf
from rabbit_safe.model.limits import Limits
from rabbit_safe.model.robot import Robot
from rabbit_safe.support.config_file import Entry, read_config_file
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.options import as_text
from rabbit_safe.support.text import expand_path

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "configs"
MAX_TORQUE, MAX_PAYLOAD = 1e4, 1e3

_ROBOTS = Path(__file__).parents[1] / "robots"
_JOINTS = ("hip", "knee")
_DRIVE_UNITS = {
    "rotor_inertia": "kg m^2",
    "viscous_friction": "N m s/rad",
    "static_friction": "N m",
}
_ROBOT_KEYS = ("urdf", "name", "foot", "payload", *_DRIVE_UNITS, "boom")
_BOOM = {"mass": (0.0, 1e3, "kg"), "lift": (-1e4, 1e4, "N"), "drag": (0.0, 1e4, "N s/m")}
_LIMITS = {
    "torque_reserve": (0.0, MAX_TORQUE, f"a number of N m from 0 to {MAX_TORQUE:g}", "N m"),
    "friction": (0.01, 10.0, "a coefficient from 0.01 to 10", ""),
    "force_reserve": (0.0, 1e5, "a number of N from 0 to 100000", "N"),
}
_RANGES = {"pitch_range": "pitch", "hip_range": "hip", "knee_range": "knee"}
_BOUNDS = ("disturbance", "deviation")
_KEYS = (
    *("format_version", "robot", "torque_limit", *_LIMITS, *_RANGES),
    *("gait", "method", "preset", "direct", "sos", "tolerances", "feedback"),
    *_BOUNDS,
)
_QUICK: dict[str, Any] = {"direct": direct.QUICK, "sos": sos.QUICK}
_Options = TypeVar("_Options", GaitOptions, DirectOptions, SosOptions, Tolerances, Feedback)
_Sizes = TypeVar("_Sizes", bound=Sizes)


@dataclass(frozen=True)
class Config:
    """Everything that decides a bundle. The type of `search` is the method."""

    robot: Robot
    limits: Limits
    gait: GaitOptions
    search: DirectOptions | SosOptions
    tolerances: Tolerances = field(default_factory=Tolerances)
    feedback: Feedback = field(default_factory=Feedback)
    model_bounds: ModelBounds | None = None

    def __post_init__(self) -> None:
        if self.model_bounds and (self.tolerances or self.method == "sos"):
            raise InputError(
                "disturbance and deviation need `method: direct` and no tolerances; "
                "leave out those two sections, or the other"
            )
        if self.tolerances and self.robot.boom:
            raise InputError("tolerances are not proved for a robot on a boom; leave them out")
        if self.tolerances and (self.method == "sos" or self.gait.lean_min or self.gait.lean_max):
            raise InputError(
                "tolerances need `method: direct` and legs that do not adapt to the lean; "
                "leave out one or the other"
            )

    @property
    def method(self) -> str:
        """Either "direct" or "sos"."""
        return "sos" if isinstance(self.search, SosOptions) else "direct"

    def settings(self) -> dict[str, Any]:
        """Return the config that a bundle keeps: every key, for the bundle's own URDF."""
        limits, bounds = self.limits, self.model_bounds
        allowed = {"tolerances": asdict(self.tolerances), "feedback": asdict(self.feedback)}
        return {
            "format_version": FORMAT_VERSION,
            "robot": {"urdf": "robot.urdf"},
            "torque_limit": {"hip": limits.hip_torque, "knee": limits.knee_torque},
            **{key: getattr(limits, key) for key in _LIMITS},
            **{key: list(getattr(limits, name)) for key, name in _RANGES.items()},
            "gait": asdict(self.gait),
            "method": self.method,
            self.method: asdict(self.search),
            **(allowed if self.tolerances else {}),
            **({key: _listed(getattr(bounds, key)) for key in _BOUNDS} if bounds else {}),
        }


def shipped_configs() -> list[str]:
    """Return the names that `load_config` knows without a path."""
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def load_config(source: str | os.PathLike[str], quick: bool = False, real: bool = False) -> Config:
    """Load a shipped config by name, or any config by its path.

    With `quick`, the quick preset's sizes replace the config's own. With `real`, a config that has
    no `disturbance` and `deviation` gets the usual ones. Raises `InputError` for the first key that
    is unknown, repeated, out of range, or needed and missing.
    """
    path = _locate(source)
    keys = read_config_file(path).section(_KEYS)
    if keys["format_version"]:
        wanted = f"{FORMAT_VERSION}; a newer format needs a newer release of Rabbit Safe"
        keys["format_version"].number(1, FORMAT_VERSION, wanted)
    robot, found = _read_robot(keys["robot"], path.parent)
    method = keys["method"].choice(_QUICK) if keys["method"] else "direct"
    preset = keys["preset"].choice(("full", "quick")) if keys["preset"] else "full"
    searches = {
        name: _read_options(keys[name], small if preset == "quick" else type(small)())
        for name, small in _QUICK.items()
    }
    search = searches[method]
    if quick:
        small, usual = asdict(_QUICK[method]), asdict(type(search)())
        search = replace(search, **{key: n for key, n in small.items() if n != usual[key]})
    gait = _read_options(keys["gait"], GaitOptions())
    limits, tolerances = _read_limits(keys, found), _read_options(keys["tolerances"], Tolerances())
    if keys["feedback"] and not tolerances:
        keys["feedback"].refuse("feedback counts only with tolerances; add those, or leave it out")
    feedback = _read_options(keys["feedback"], Feedback())
    bounds = keys["disturbance"], keys["deviation"]
    if real and (tolerances or method == "sos"):
        cause = keys["tolerances"] if tolerances else keys["method"]
        cause.refuse("--real needs `method: direct` and no tolerances; leave out one or the other")
    model_bounds = _read_model_bounds(*bounds, robot) if real or any(bounds) else None
    try:
        return Config(robot, limits, gait, search, tolerances, feedback, model_bounds)
    except InputError as error:
        (keys["disturbance"] or keys["deviation"] or keys["tolerances"]).refuse(str(error))


def with_payload(robot: Robot, payload: float) -> Robot:
    """Return the robot with a point mass, in kg, at its torso's centre of mass."""
    return replace(robot, torso=replace(robot.torso, mass=robot.torso.mass + payload))


def _listed(sizes: Sizes) -> dict[str, Any]:
    return {name: list(x) if isinstance(x, tuple) else x for name, x in vars(sizes).items()}


def _locate(source: str | os.PathLike[str]) -> Path:
    if isinstance(source, str) and source in shipped_configs():
        return SHIPPED / f"{source}.yaml"
    path = expand_path(source)
    if not os.path.lexists(path):
        names = ", ".join(shipped_configs())
        raise InputError(f"{source}: no such config; give a YAML file or one of: {names}")
    return path


def _read_robot(entry: Entry, folder: Path) -> tuple[Robot, Inspection | None]:
    """Return the robot, and what its URDF says unless it is Rabbit, whose limits are known."""
    if not entry.is_section:
        entry.expect("a section with at least `urdf: rabbit` or `urdf: FILE` indented under it")
    keys = entry.section(_ROBOT_KEYS)
    urdf = keys["urdf"].text("`rabbit`, or a URDF's path from the config's folder")
    shipped = urdf.lower() == "rabbit"
    typed = expand_path(urdf.replace("\\", "/"))
    if not shipped and not os.path.lexists(folder / typed):
        keys["urdf"].refuse(f"{folder / typed}: cannot be read: robot.urdf names no such file")
    found = inspect_urdf(
        _ROBOTS / "rabbit.urdf" if shipped else folder / typed, _read_feet(keys["foot"])
    )
    if "robot.foot" in found.missing:
        keys["foot"].expect(f"given, since {urdf} does not say: {found.missing['robot.foot']}")
    robot = found.robot()
    drives = {"hip": robot.hip, "knee": robot.knee}
    for key, unit in _DRIVE_UNITS.items():
        wanted = f"a number of {unit}, zero or more"
        for joint, value in _per_joint(keys[key], 0.0, wanted, unit).items():
            drives[joint] = replace(drives[joint], **{key: value})
    name = keys["name"].text("a name") if keys["name"] else robot.name
    if re.search("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", name):  # A URDF could not hold it.
        keys["name"].refuse("robot.name has a control character; it must be one line of text")
    robot = replace(robot, name=name, hip=drives["hip"], knee=drives["knee"])
    if keys["payload"]:
        wanted = f"a number of kg from 0 to {MAX_PAYLOAD:g}"
        robot = with_payload(robot, keys["payload"].number(0.0, MAX_PAYLOAD, wanted, unit="kg"))
    return _read_boom(keys["boom"], robot), None if shipped else found


def _read_boom(entry: Entry, robot: Robot) -> Robot:
    """Each number that the config gives replaces the URDF's."""
    values = {}
    for name, value in entry.section(_BOOM).items():
        low, high, unit = _BOOM[name]
        if value:
            wanted = f"a number of {unit} from {low:g} to {high:g}"
            values[name] = value.number(low, high, wanted, unit=unit)
    try:
        return replace(robot, boom=replace(robot.boom, **values))
    except InputError as error:
        entry.refuse(str(error))


def _read_feet(entry: Entry) -> Feet | None:
    if not entry:
        return None
    sides = ("left", "right")
    each = entry.section(sides) if entry.is_section else dict.fromkeys(sides, entry)
    return {
        side: [
            x.number(-10, 10, "from -10 to 10 m", unit="m")
            for x in point.items(3, "[x, y, z] in m")
        ]
        for side, point in each.items()
    }


def _per_joint(entry: Entry, low: float, wanted: str, unit: str) -> dict[str, float]:
    """Read one number for both joints, or `{hip: ..., knee: ...}`."""
    each = entry.section(_JOINTS) if entry.is_section else dict.fromkeys(_JOINTS, entry)
    wanted += f", up to {MAX_TORQUE:g}"
    return {
        joint: value.number(low, MAX_TORQUE, wanted, unit=unit)
        for joint, value in each.items()
        if value
    }


def _read_limits(keys: dict[str, Entry], found: Inspection | None) -> Limits:
    """The config's limits come first, then the URDF's. Only Rabbit has defaults for its joints."""
    values: dict[str, Any] = {}
    if found:
        values |= {f"{joint}_torque": limit for joint, limit in found.torque_limits.items()}
        values |= {name: stops for name, stops in found.ranges.items() if stops or name != "pitch"}
    torques = _per_joint(keys["torque_limit"], 1e-6, "a positive number of N m", "N m")
    values |= {f"{joint}_torque": limit for joint, limit in torques.items()}
    for key, (low, high, wanted, unit) in _LIMITS.items():
        if keys[key]:
            values[key] = keys[key].number(low, high, wanted, unit=unit)
    values |= {name: _read_range(keys[key]) for key, name in _RANGES.items() if keys[key]}
    unknown = {
        "torque_limit" if name.endswith("torque") else f"{name}_range"
        for name, value in values.items()
        if value is None
    }
    if found and unknown:
        asked = " and ".join(f"{k} ({text})" for k, text in found.missing.items() if k in unknown)
        keys[min(unknown)].refuse(f"give {asked}, which {Path(found.source).name} does not say")
    return Limits(**values)


def _read_range(entry: Entry) -> tuple[float, float]:
    wanted = "an angle within ±pi rad; for degrees write `90 deg`"
    low, high = (
        end.number(-math.pi, math.pi, wanted, angle=True)
        for end in entry.items(2, "[low, high], such as [0, 90 deg]")
    )
    if low >= high:
        entry.refuse(f"{entry.name} is [{low:g}, {high:g}] rad; the low end must come first")
    return low, high


def _read_model_bounds(disturbance: Entry, deviation: Entry, robot: Robot) -> ModelBounds:
    """What the two sections leave out is Rabbit's, scaled."""
    usual = ModelBounds.for_robot(robot.total_mass, robot.leg, robot.boom.drag)
    return ModelBounds(
        _read_sizes(disturbance, usual.disturbance), _read_sizes(deviation, usual.deviation)
    )


def _read_sizes(entry: Entry, defaults: _Sizes) -> _Sizes:
    """Where a list is due, one number stands for all of its entries."""
    units = {key.name: key.metadata["unit"] for key in fields(defaults)}
    values: dict[str, Any] = {}
    for name, value in entry.section(units).items():
        usual, unit = getattr(defaults, name), units[name]
        wanted = f"a number of {unit} from {SMALLEST:g} to {LARGEST:g}"
        read = partial(Entry.number, low=SMALLEST, high=LARGEST, wanted=wanted, unit=unit)
        if value and isinstance(usual, tuple):
            listed = f"one number of {unit}, or {len(usual)} such as {as_text(usual)}"
            each = value.items(len(usual), listed) if value.is_list else [value] * len(usual)
            values[name] = [read(part, angle=unit == "rad") for part in each]
        elif value:
            values[name] = read(value, angle=unit == "rad")
    return replace(defaults, **values)


def _read_options(entry: Entry, defaults: _Options) -> _Options:
    declared = {key.name: key for key in fields(defaults)}
    values: dict[str, Any] = {}
    for name, value in entry.section(declared).items():
        rules, whole = declared[name].metadata, isinstance(declared[name].default, int)
        if value and "choices" in rules:
            values[name] = value.choice(rules["choices"])
        elif value:
            low, high = rules["range"]
            kind = "whole number" if whole else "number"
            wanted = f"a {kind} from {low:.10g} to {high:.10g} ({rules['meaning']})"
            unit = "".join(re.findall(r", (\S+)$", rules["meaning"]))
            number = value.number(low, high, wanted, angle=unit == "rad", unit=unit)
            if whole and number % 1:
                value.expect(wanted)
            values[name] = int(number) if whole else number
    try:
        return replace(defaults, **values)
    except InputError as error:
        entry.refuse(f"{entry.name}.{error}")
