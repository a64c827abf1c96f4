"""The robot as an RGB image. It is drawn with NumPy, so it needs no display and no OpenGL."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.robot import Robot
from rabbit_safe.recording.posture import joint_offsets

WIDTH, HEIGHT = 400, 304
"""Pixels. Video encoders want multiples of 16."""

_FLOOR = HEIGHT - 24
_GREY, _PALE = (138, 147, 160), (205, 210, 217)
_BLUE, _RED = (42, 122, 212), (220, 68, 68)


def draw_robot(
    robot: Robot, q: Array, hip: tuple[float, float], wished_pitch: float, fallen: bool
) -> NDArray[np.uint8]:
    """Return the side view, which follows the hip. A grey torso shows the wished pitch."""
    image = np.full((HEIGHT, WIDTH, 3), 255, np.uint8)
    scale = 0.92 * _FLOOR / (robot.leg + robot.torso.length)
    _stroke(image, (0, _FLOOR), (WIDTH, _FLOOR), 1, _GREY)
    spacing = scale * robot.leg / 3
    for x in np.arange(-scale * hip[0] % spacing, WIDTH + spacing, spacing):
        _stroke(image, (x, _FLOOR), (x - 8, _FLOOR + 8), 1, _GREY)
    centre, to_pixels = np.array([WIDTH / 2, _FLOOR - scale * hip[1]]), np.array([scale, -scale])
    head, left_knee, left_foot, right_knee, right_foot = centre + to_pixels * joint_offsets(
        robot, q
    )
    wish = robot.torso.length * np.array([math.sin(wished_pitch), math.cos(wished_pitch)])
    _stroke(image, centre, centre + to_pixels * wish, 6, _PALE)
    near = np.array(_RED if fallen else _BLUE)
    for knee, foot, colour in (
        (left_knee, left_foot, (near + 255) / 2),
        (right_knee, right_foot, near),
    ):
        _stroke(image, centre, knee, 4, colour)
        _stroke(image, knee, foot, 3, colour)
    _stroke(image, centre, head, 8, near)
    return image


def _stroke(
    image: NDArray[np.uint8], start: ArrayLike, end: ArrayLike, radius: float, colour: ArrayLike
) -> None:
    """Paint the pixels within `radius` of a segment, with a soft edge."""
    a, b, size = np.asarray(start, float), np.asarray(end, float), (WIDTH, HEIGHT)
    left, top = np.clip(np.minimum(a, b) - radius - 1, 0, size).astype(int)
    right, bottom = np.clip(np.maximum(a, b) + radius + 2, 0, size).astype(int)
    x, y = np.meshgrid(np.arange(left, right) - a[0], np.arange(top, bottom) - a[1])
    dx, dy = b - a
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy), 0, 1)
    cover = np.clip(radius + 0.5 - np.hypot(x - along * dx, y - along * dy), 0, 1)[..., None]
    patch = image[top:bottom, left:right]
    patch[:] = np.rint((1 - cover) * patch + cover * np.asarray(colour))
