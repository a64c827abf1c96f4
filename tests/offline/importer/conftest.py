"""One robot, written as a URDF in each of the ways that people write them."""

import math

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe.model.robot import Link, Robot

WALKER = Robot(
    "walker",
    torso=Link(9.0, 0.5, (0.02, 0.25), 0.9),
    femur=Link(4.0, 0.35, (0.01, -0.12), 0.2),
    tibia=Link(2.0, 0.45, (-0.015, -0.2), 0.1),
)
PLANAR_BASE = """
<link name="ground"/><link name="cart"/><link name="lift"/>
<joint name="x" type="prismatic"><parent link="ground"/><child link="cart"/>
  <axis xyz="1 0 0"/><limit effort="0" velocity="0" lower="-9" upper="9"/></joint>
<joint name="z" type="prismatic"><parent link="cart"/><child link="lift"/>
  <axis xyz="0 0 1"/><limit effort="0" velocity="0" lower="-9" upper="9"/></joint>
<joint name="lean" type="continuous"><parent link="lift"/><child link="trunk"/>
  <origin xyz="0.1 0 0.8"/><axis xyz="0 -1 0"/></joint>"""


def words(values):
    return " ".join(repr(float(value)) for value in values)


def origin(placement):
    rpy = pin.rpy.matrixToRpy(placement.rotation)
    return f'<origin xyz="{words(placement.translation)}" rpy="{words(rpy)}"/>'


def place(xyz=(0, 0, 0), pitch=0.0):
    return pin.SE3(pin.rpy.rpyToMatrix(0, pitch, 0), np.array(xyz, float))


def write_urdf(
    *,
    signs=(1, 1, 1, 1),
    offsets=(0.0, 0.0, 0.0, 0.0),
    turned=False,
    welded=False,
    flat=False,
    feet=True,
    limited=True,
    base="",
    world=(0.0, 0.0, 0.0),
    extra="",
):
    """`turned` gives every frame a random rotation, and `world` turns the whole robot."""
    rng, lines = np.random.default_rng(1), []

    def frame(at):
        return at * pin.SE3(pin.exp3(turned * rng.normal(size=3)), np.zeros(3))

    def joint(name, kind, parent, child, placement, inside=""):
        ends = f'<parent link="{parent}"/><child link="{child}"/>'
        lines.append(
            f'<joint name="{name}" type="{kind}">{ends}{origin(placement)}{inside}</joint>'
        )

    def inertial(own, centre, mass, moment):
        axes = frame(centre)
        turn = axes.actInv(centre).rotation
        tensor = turn @ np.diag([0.0 if flat else 0.8, 1.0, 0.0 if flat else 0.5]) @ turn.T * moment
        entries = " ".join(
            f'i{"xyz"[i]}{"xyz"[j]}="{float(tensor[i, j])!r}"'
            for i in range(3)
            for j in range(i, 3)
        )
        where = origin(own.actInv(axes))
        return f'<inertial>{where}<mass value="{mass}"/><inertia {entries}/></inertial>'

    def link(name, own, upright, body):
        centre = upright * place((body.com[0], 0, body.com[1]))
        if not welded:
            lines.append(
                f'<link name="{name}">{inertial(own, centre, body.mass, body.inertia)}</link>'
            )
            return
        lines.append(f'<link name="{name}"/>')
        for end in (-0.05, 0.05):
            half, mount = centre * place((0, 0, end)), frame(centre)
            mass = inertial(mount, half, body.mass / 2, (body.inertia - body.mass * end**2) / 2)
            lines.append(f'<link name="{name}{end}">{mass}</link>')
            joint(f"{name}{end}_weld", "fixed", name, f"{name}{end}", own.actInv(mount))

    hips = pin.SE3(pin.rpy.rpyToMatrix(*world), np.array([0.03, 0.0, -0.06]))
    link("trunk", place(), hips, WALKER.torso)
    for side, y, first in (("right", -0.1, 2), ("left", 0.1, 0)):
        parent, above, at = "trunk", place(), hips * place((0, y, 0))
        for i, name, child, body, stops in (
            (first, f"{side}_hip", f"{side}_thigh", WALKER.femur, (-1.5, 1.2)),
            (first + 1, f"{side}_knee", f"{side}_shin", WALKER.tibia, (0.0, 2.0)),
        ):
            own, at = frame(at), at * place(pitch=offsets[i])
            inside = f'<axis xyz="{words(signs[i] * own.rotation.T @ at.rotation[:, 1])}"/>'
            if limited:
                low, high = sorted(signs[i] * (stop - offsets[i]) for stop in stops)
                inside += (
                    f'<limit lower="{low}" upper="{high}" effort="{40 - i % 2}" velocity="9"/>'
                )
            link(child, own, at, body)
            kind = "revolute" if limited else "continuous"
            joint(name, kind, parent, child, above.actInv(own), inside)
            parent, above, at = child, own, at * place((0, 0, -body.length))
        if feet:
            lines.append(f'<link name="{side}_toe"/>')
            joint(f"{side}_end", "fixed", parent, f"{side}_toe", above.actInv(at))
    body = "\n".join([*lines, base, extra])
    return f'<?xml version="1.0"?>\n<robot name="walker">\n{body}\n</robot>\n'


HABITS = {
    "plain": {},
    "legs along +z": {"offsets": (math.pi, 0.0, math.pi, 0.0)},
    "bent at zero": {"offsets": (-0.4, 0.9, 0.2, 0.3)},
    "axes along -y": {"signs": (-1, 1, 1, -1)},
    "continuous joints": {"limited": False},
    "sliders for a base": {"base": PLANAR_BASE},
    "welded masses": {"welded": True},
    "rotated frames": {"turned": True},
    "zero out-of-plane inertia": {"flat": True},
    "everything": {
        "offsets": (3.0, -0.5, -2.0, 1.0),
        "signs": (1, -1, -1, 1),
        "base": PLANAR_BASE,
        "welded": True,
        "turned": True,
        "flat": True,
    },
}


@pytest.fixture
def walker():
    return WALKER


@pytest.fixture(params=HABITS)
def habit(request):
    return HABITS[request.param]


@pytest.fixture
def urdf(tmp_path):
    """Return a function that saves a URDF with these habits, after these replacements."""

    def save(*edits, **habits):
        text = write_urdf(**habits)
        for old, new in edits:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "walker.urdf").write_text(text, encoding="utf-8")
        return tmp_path / "walker.urdf"

    return save
