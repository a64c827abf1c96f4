"""Fitting a `Hardware` to a walk. Read `fit` first: it calls the other modules in order."""

from rabbit_safe.calibration.finding import Finding
from rabbit_safe.calibration.fit import Calibration, CalibrationWarning, calibrate, fit_hardware
from rabbit_safe.calibration.samples import TooFewDataError

__all__ = [
    "Calibration",
    "CalibrationWarning",
    "Finding",
    "TooFewDataError",
    "calibrate",
    "fit_hardware",
]
