"""The shape of the ground: level at first, and then sloping, rough or both."""

import math
from collections.abc import Callable
from typing import NamedTuple

OVERLAP = 0.02
"""Each tile reaches this share of its length past each end, so no foot can sink into a seam."""


class Tile(NamedTuple):
    """A straight piece of ground: the x and z of its middle in m, and its rise over its run."""

    x: float
    z: float
    rise: float


class Floor:
    """The ground's height along the walk.

    Args:
        slope, slope_start: The ground rises at this angle in rad, from this x in m on.
        tile_length: The length of each piece of a rough floor, in m.
        bump: Gives the height that is added to the tile of each index. Tile 1 begins at
            `tile_length`, and the ground before it is level. None is a smooth floor.
    """

    def __init__(
        self,
        slope: float = 0.0,
        slope_start: float = 0.0,
        tile_length: float = 0.5,
        bump: Callable[[int], float] | None = None,
    ) -> None:
        self.slope, self.slope_start, self.tile_length = slope, slope_start, tile_length
        self.rough, self._bump, self._rise = bump is not None, bump, math.tan(slope)
        self._tiles: dict[int, Tile] = {}

    def height(self, x: float) -> float:
        """Return the ground's z at `x`. Where two tiles overlap, it is that of the higher."""
        if not self.rough:
            return self._smooth(x)
        place = x / self.tile_length
        before, after = math.floor(place - OVERLAP), math.floor(place + OVERLAP)
        height = self._on_tile(before, x)
        return height if before == after else max(height, self._on_tile(after, x))

    def tile(self, index: int) -> Tile:
        """Return the tile that begins at `index` times `tile_length`."""
        if index not in self._tiles:
            length = self.tile_length
            near, far = self._smooth(index * length), self._smooth((index + 1) * length)
            z = (near + far) / 2 + (self._bump(index) if self._bump else 0.0)
            self._tiles[index] = Tile((index + 0.5) * length, z, (far - near) / length)
        return self._tiles[index]

    def _on_tile(self, index: int, x: float) -> float:
        if index < 1:
            return 0.0
        middle, z, rise = self.tile(index)
        return z + rise * (x - middle)

    def _smooth(self, x: float) -> float:
        return self._rise * (x - self.slope_start) if x > self.slope_start else 0.0
