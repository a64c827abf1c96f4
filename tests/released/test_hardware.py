from math import radians
from pathlib import Path

import pytest

from rabbit_safe import load_hardware


def test_version_1_opens_whole():
    hardware = load_hardware(Path(__file__).parent / "hardware-v1.yaml")
    found = hardware.delay, hardware.rate_lag, hardware.pitch_offset, hardware.rate
    assert found == pytest.approx((0.005, 0.004, radians(-0.7), 1000))
