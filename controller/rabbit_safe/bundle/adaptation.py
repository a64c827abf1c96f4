"""How the legs' curves and the phase's range change with the lean."""

from dataclasses import dataclass, field

import numpy as np

from rabbit_safe.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Adaptation:
    """At lean `alpha`, the gait's control points move by the sum of `points[r] c_r(alpha)`.

    The default changes nothing: the legs follow one gait at every lean.

    Attributes:
        curves: `curves[r, k]` multiplies `alpha**k` in `c_r`. Each is zero at zero lean. The first
            two are also how far the start and the end of the phase's range move, in rad.
        points: Bézier control points like `Gait.bezier`, for each curve.
        leans: The least and the greatest lean at which a periodic walk was designed, in rad.
    """

    curves: Array = field(default_factory=lambda: np.zeros((2, 2)))
    points: Array = field(default_factory=lambda: np.zeros((2, 4, 1)))
    leans: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        curves, points = self.curves, self.points
        if curves.ndim != 2 or min(curves.shape) < 2:
            raise ValueError(f"the adaptation's curves have shape {curves.shape}; (2, 2) is least")
        if points.ndim != 3 or points.shape[:2] != (len(curves), 4) or not points.size:
            raise ValueError("the adaptation needs four rows of control points for each curve")
        if not all(np.isfinite(values).all() for values in (curves, points, self.leans)):
            raise ValueError("the adaptation has a number that is not finite")
        if curves[:, 0].any() or not self.leans[0] <= 0 <= self.leans[1]:
            raise ValueError("the adaptation must span zero lean, and change nothing there")

    def __bool__(self) -> bool:
        return bool(self.curves.any())
