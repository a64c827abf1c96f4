"""The robot in three dimensions, on a floor that slides under it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from rabbit_safe.model.arrays import Array
from rabbit_safe.model.planar import link_angles
from rabbit_safe.model.robot import Robot
from rabbit_safe.recording.posture import joint_offsets
from rabbit_safe.report.marks import COLOURS

if TYPE_CHECKING:
    from viser import ClientHandle, ViserServer


class Scene:
    """The five links, and a ghost of the torso at the requested lean.

    The hip stays above the origin, so the user's camera never has to follow it.
    """

    def __init__(self, server: "ViserServer", robot: Robot) -> None:
        self._robot, self._scene = robot, server.scene
        leg = robot.leg
        self._tile = leg / 2
        server.initial_camera.position = (1.1 * leg, -2.3 * leg, 1.3 * leg)
        server.initial_camera.look_at = (0.4 * leg, 0.0, 0.85 * leg)
        server.initial_camera.fov = math.radians(55)
        server.on_client_connect(self._suit_screen)
        # Shadows and image lighting are most of the cost where WebGL runs in software.
        self._scene.configure_environment_map(None)
        self._scene.configure_default_lights(cast_shadow=False)
        self._scene.add_light_ambient("/light", intensity=2.0)
        self._floor = self._add_floor()
        self._hip = self._scene.add_frame("/robot", show_axes=False, visible=False)
        self._parts: list[Any] = []
        self._links = [self._add_link("/robot/torso", robot.torso.length, leg / 8, leg / 5)]
        for name, side in (("left", 0.15 * leg), ("right", -0.15 * leg)):
            femur, tibia = f"/robot/{name}", f"/robot/{name}/tibia"
            self._links.append(self._add_link(femur, -robot.femur.length, leg / 14, leg / 14))
            self._links.append(self._add_link(tibia, -robot.tibia.length, leg / 22, leg / 22))
            self._links[-2].position = (0.0, side, 0.0)
            self._links[-1].position = (0.0, 0.0, -robot.femur.length)
        self._ghost = self._scene.add_frame("/robot/ghost", show_axes=False)
        self._scene.add_box(
            "/robot/ghost/torso",
            _rgb("grey"),
            (leg / 9, leg / 5.5, 0.99 * robot.torso.length),
            position=(0.0, 0.0, robot.torso.length / 2),
            opacity=0.35,
        )
        self._scene.add_label(
            "/robot/ghost/label",
            "requested lean",
            position=(0.0, 0.0, 1.22 * robot.torso.length),
            anchor="center-center",
        )

    def draw(self, q: Array, hip: tuple[float, float], wished_pitch: float, colour: str) -> None:
        """Pose the robot. An unknown height puts a foot on the floor; no wish hides the ghost."""
        x, z = hip
        if not math.isfinite(z):
            z = -joint_offsets(self._robot, q)[[2, 4], 1].min()
        self._floor.position = (-(x % self._tile) if math.isfinite(x) else 0.0, 0.0, 0.0)
        self._hip.position, self._hip.visible = (0.0, 0.0, z), True
        torso, left, _, right, _ = link_angles(q)
        for link, angle in zip(self._links, (torso, left, q[2], right, q[4]), strict=True):
            link.wxyz = _about_y(angle)
        self._ghost.visible = math.isfinite(wished_pitch)
        if self._ghost.visible:
            self._ghost.wxyz = _about_y(min(max(wished_pitch, -math.pi), math.pi))
        for part in self._parts:
            part.color = _rgb(colour)

    def _suit_screen(self, client: "ClientHandle") -> None:
        """On a phone the panel covers the lower half, so show the robot in the upper one."""
        if client.camera.aspect < 1:
            leg = self._robot.leg
            client.camera.position = (1.5 * leg, -6.2 * leg, 0.6 * leg)
            client.camera.look_at = (0.0, 0.0, -0.95 * leg)

    def _add_link(self, name: str, reach: float, depth: float, width: float) -> Any:
        """Return the frame of a link that ends `reach` above its joint."""
        frame = self._scene.add_frame(name, show_axes=False)
        size, middle = (depth, width, abs(reach)), (0.0, 0.0, reach / 2)
        self._parts.append(self._scene.add_box(f"{name}/bar", _rgb("blue"), size, position=middle))
        self._scene.add_cylinder(
            f"{name}/joint",
            radius=0.7 * depth,
            height=1.2 * width,
            color=(70, 78, 92),
            radial_segments=16,
            wxyz=(math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0),
        )
        return frame

    def _add_floor(self) -> Any:
        """Return a track, with lines across it that show the speed."""
        tile = self._tile
        floor = self._scene.add_frame("/floor", show_axes=False)
        lines = [[(k * tile, y, 0.0) for y in (-tile, tile)] for k in range(-40, 41)]
        lines += [[(x, y, 0.0) for x in (-40 * tile, 40 * tile)] for y in (-tile, tile)]
        self._scene.add_line_segments("/floor/lines", np.array(lines), _rgb("grey"))
        return floor


def _about_y(angle: float) -> tuple[float, float, float, float]:
    return math.cos(angle / 2), 0.0, math.sin(angle / 2), 0.0


def _rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(COLOURS[colour][1:])
    return red, green, blue
