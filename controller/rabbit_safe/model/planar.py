"""The robot's kinematics and inverse dynamics in closed form, for whole batches at once.

Every angle, rate and acceleration is a sequence of five entries in stance order. An entry may be
a float, a NumPy array or a CasADi symbol. The stance foot is at the origin. Pinocchio, in
`dynamics`, computes the same things one state at a time, and the tests hold the two together.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rabbit_safe.model.robot import GRAVITY, Boom, Drive, Robot

Five = Any
Point = tuple[Any, Any]
_STILL = (0.0,) * 5


class Skeleton(NamedTuple):
    """The (x, z) of each joint and end."""

    stance_knee: Point
    hip: Point
    head: Point
    swing_knee: Point
    swing_foot: Point


def phase(q: Five) -> Any:
    """Return theta = pitch + stance hip + stance knee / 2; for rates, dtheta."""
    return q[0] + q[1] + q[2] / 2


def link_angles(q: Five) -> list[Any]:
    """Return each link's angle from the vertical; for rates, each link's rate."""
    return [q[0], q[0] + q[1], q[0] + q[1] + q[2], q[0] + q[3], q[0] + q[3] + q[4]]


def skeleton(robot: Robot, q: Five) -> Skeleton:
    """Return where the joints and ends are."""
    return _walk_links(robot, _up_vectors(q))


def skeleton_rates(robot: Robot, q: Five, dq: Five) -> Skeleton:
    """Return how fast the joints and ends move."""
    turning = zip(_up_vectors(q), link_angles(dq), strict=True)
    return _walk_links(robot, [(rate * cos, -rate * sin) for (sin, cos), rate in turning])


def loads(
    robot: Robot,
    q: Five,
    ddq: Five,
    dq: Five = _STILL,
    dq_other: Five = None,
    gravity: Any = 0.0,
    drag: Any = 0.0,
    rise: Any = None,
) -> list[Any]:
    """Return what the motion needs: ankle moment, four torques, and ground force (x, z).

    This is `M(q) ddq + C(q)[dq, dq_other] + G(q)` by Newton and Euler, with rotor inertia and
    without joint friction. `dq_other` defaults to `dq`. With only `ddq` given it is the product
    with the mass matrix, so `loads(robot, q, dq)[0]` is the angular momentum about the foot.
    `drag` and `rise` are a forward and an upward acceleration of the foot. For the links `gravity`
    is the same as `rise`, but a boom answers the first with its lift and the second with its mass.
    """
    ups = _up_vectors(q)
    spins = link_angles(ddq)
    other = link_angles(dq if dq_other is None else dq_other)
    squares = [a * b for a, b in zip(link_angles(dq), other, strict=True)]
    up_accelerations = [
        (spin * cos - square * sin, -spin * sin - square * cos)
        for (sin, cos), spin, square in zip(ups, spins, squares, strict=True)
    ]
    joints = _walk_links(robot, ups)
    centres = _centres(robot, ups)
    upward = gravity if rise is None else gravity + rise
    forces = [
        (link.mass * (x + drag), link.mass * (z + upward))
        for link, (x, z) in zip(robot.links, _centres(robot, up_accelerations), strict=True)
    ]
    inertias = [link.inertia for link in robot.links]
    body = [0]  # The torso, and the boom as a sixth link that is a point at the hip
    if boom := robot.boom:
        x, z = _walk_links(robot, up_accelerations).hip
        z = z if rise is None else z + rise
        forces.append((boom.mass * (x + drag), boom.mass * z - boom.lift * (gravity / GRAVITY)))
        centres, spins, inertias, body = [*centres, joints.hip], [*spins, 0], [*inertias, 0], [0, 5]

    def moment(pivot: Point, *links: int) -> Any:
        return sum(
            inertias[k] * spins[k]
            + (centres[k][1] - pivot[1]) * forces[k][0]
            - (centres[k][0] - pivot[0]) * forces[k][1]
            for k in links
        )

    torques = [
        -moment(joints.hip, 0, 3, 4),
        -moment(joints.stance_knee, *body, 1, 3, 4),
        moment(joints.hip, 3, 4),
        moment(joints.swing_knee, 4),
    ]
    return [
        moment((0.0, 0.0), *body, 1, 2, 3, 4),
        *(torques[k] + drive.rotor_inertia * ddq[k + 1] for k, drive in enumerate(robot.drives)),
        sum(force[0] for force in forces),
        sum(force[1] for force in forces),
    ]


def gravity_loads(robot: Robot, q: Five) -> list[Any]:
    """Return `loads` for holding still. Minus its first entry is the rate of angular momentum."""
    return loads(robot, q, _STILL, gravity=GRAVITY)


def shares_of(robot: Robot, shares: Five) -> Any:
    """Return a body for `loads` with these shares of the links' masses and inertias, and no more.

    `loads` is linear in them, so this gives each link's part, or what an error in the masses adds.
    """
    links = [
        SimpleNamespace(mass=share * link.mass, inertia=share * link.inertia, com=link.com)
        for share, link in zip(shares, robot.links, strict=True)
    ]
    return SimpleNamespace(**vars(robot) | {"boom": Boom()}, links=links, drives=[Drive()] * 4)


def _up_vectors(q: Five) -> list[Point]:
    return [
        (angle.sin(), angle.cos()) if hasattr(angle, "sin") else (np.sin(angle), np.cos(angle))
        for angle in link_angles(q)
    ]


def _along(start: Point, up: Point, distance: float, forward: float = 0.0) -> Point:
    return (
        start[0] + distance * up[0] + forward * up[1],
        start[1] + distance * up[1] - forward * up[0],
    )


def _walk_links(robot: Robot, ups: list[Point]) -> Skeleton:
    """Sum the links' up vectors from the foot. Linear, so it serves for derivatives too."""
    stance_knee = _along((0.0, 0.0), ups[2], robot.tibia.length)
    hip = _along(stance_knee, ups[1], robot.femur.length)
    swing_knee = _along(hip, ups[3], -robot.femur.length)
    head = _along(hip, ups[0], robot.torso.length)
    swing_foot = _along(swing_knee, ups[4], -robot.tibia.length)
    return Skeleton(stance_knee, hip, head, swing_knee, swing_foot)


def _centres(robot: Robot, ups: list[Point]) -> list[Point]:
    joints = _walk_links(robot, ups)
    origins = (joints.hip, joints.hip, joints.stance_knee, joints.hip, joints.swing_knee)
    return [
        _along(origin, up, link.com[1], link.com[0])
        for origin, up, link in zip(origins, ups, robot.links, strict=True)
    ]
