"""Each link's mass and each motor's strength, for the rare walk that determines them."""

import numpy as np

from rabbit_safe.calibration.drives import Regression
from rabbit_safe.calibration.equations import MASSES
from rabbit_safe.calibration.finding import scatter
from rabbit_safe.model.arrays import Array

_WORSE = 2.0  # Times the gaps of the full fit that masses and motors alone may leave
_NEGLIGIBLE = 0.002  # Of the torques: a gap this small is always allowed.
_WIDEST = 0.02  # The largest uncertainty of an error that is still reported


def fit_masses(regression: Regression, delay: float) -> tuple[Array, Array] | None:
    """Return the five links' and the four motors' errors, as shares.

    Heavier links look just like weaker motors, so the motors' errors are made to sum to zero.
    Returns None if these errors are not the whole story, since they would then take the blame
    for the others, such as a boom or friction.
    """
    torques = regression.torques(delay)
    motors = torques[..., :3] - torques[..., 3:]
    design = np.concatenate([regression.terms[..., MASSES], -motors], axis=-1)
    target = torques.sum(axis=-1) - regression.needed
    a, b = design.reshape(-1, design.shape[-1]), target.ravel()
    errors, without_each = regression.least_squares(a, b, 1e-9 * np.eye(a.shape[1]))
    full = np.linalg.norm(regression.gaps(delay))
    allowed = _WORSE * full + _NEGLIGIBLE * np.linalg.norm(torques)
    if np.linalg.norm(a @ errors - b) > allowed or scatter(without_each).max() > _WIDEST:
        return None
    return errors[MASSES], np.append(errors[5:], -errors[5:].sum())
