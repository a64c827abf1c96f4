"""The realistic robot: every ordinary error of a real one at once, at the size of any robot."""

from dataclasses import replace

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.bundle.size import Size
from rabbit_safe.simulator.disturbances import STIFFNESS_RANGE, Disturbances

PLANT = "mujoco"
"""The only plant that can simulate all of it."""

POOR_RATE = 250.0
"""The samples a second of poor hardware. The realistic robot has 1000."""


def realistic(bundle: Bundle, seed: int = 0, poor: bool = False) -> Disturbances:
    """Return the errors of one realistic robot. Each seed is another robot.

    Lengths, forces and torques are scaled to the bundle's robot. Times, angles and bits belong to
    the electronics, and are not scaled. Run it on the plant `PLANT`.

    Args:
        poor: Give it poor hardware, which should also be run at `POOR_RATE`.
    """
    size = Size.of(bundle)
    low, high = STIFFNESS_RANGE
    stiffness = (5e4 if poor else 3e5) * size.mass / size.length
    errors = Disturbances(
        seed=seed,
        mass_error=0.05,
        com_error=0.01 * size.length,
        motor_error=0.03,
        joint_friction=0.5 * size.torque,
        joint_damping=0.05 * size.torque * size.speed,
        delay=0.003,
        drive_lag=0.002,
        encoder_bits=14,
        rate_lag=0.004,
        pitch_offset=0.005,
        pitch_noise=5e-4,
        gyro_offset=0.002,
        gyro_noise=0.005,
        switch_force=20.0 * size.mass,
        switch_delay=0.003,
        floor_stiffness=min(max(stiffness, low), high),
        floor_friction=0.8,
        slope_start=1.0 * size.length,
        tile_length=0.5 * size.length,
        push_duration=0.05,
    )
    if not poor:
        return errors
    return replace(
        errors, delay=0.01, encoder_bits=12, pitch_noise=2e-3, gyro_noise=0.02, floor_friction=0.6
    )


def true_hardware(errors: Disturbances) -> Hardware:
    """Return the delay and the rate lag of a simulated robot, as a controller is told them."""
    return Hardware(delay=errors.delay + errors.drive_lag, rate_lag=errors.rate_lag)
