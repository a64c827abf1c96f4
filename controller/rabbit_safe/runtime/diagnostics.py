"""The controller's report for `/diagnostics`."""

import math
from typing import NamedTuple

from rabbit_safe.control import modes
from rabbit_safe.runtime.supervisor import Supervisor
from rabbit_safe.support.options import as_text

OK, WARN, ERROR, STALE = range(4)


class Diagnosis(NamedTuple):
    """The parts of a `DiagnosticStatus`."""

    level: int
    message: str
    values: dict[str, str]


def diagnose(supervisor: Supervisor, now: float) -> Diagnosis:
    """Return the state of things. Rates and times are since the last call; counts are totals."""
    health, command, controller = supervisor.health, supervisor.command, supervisor.controller
    window, bundle = health.next_window(now), controller.bundle
    tilt, clipping = supervisor.screening.level.finding, supervisor.screening.clipping
    if faults := controller.switch_faults:
        health.warn("switch", f"Ignoring a switch: {faults}.", now)
    least = window.least_margin if window.least_margin < math.inf else math.nan
    values = {
        "mode": supervisor.mode,
        "reason": supervisor.reason,
        "guaranteed": not supervisor.doubt,
        "doubt": supervisor.doubt,
        "rate_hz": f"{window.ticks / max(now - window.start, 1e-9):.1f}",
        "tick_time_mean_us": f"{1e6 * window.busy / max(window.ticks, 1):.0f}",
        "tick_time_max_us": f"{1e6 * window.longest_tick:.0f}",
        "samples": health.samples,
        "late_samples": health.late,
        "rejected_samples": health.rejected,
        "last_rejection": health.last_rejection,
        "mended_samples": health.mended,
        "last_glitch": health.last_glitch,
        "bad_stamps": supervisor.reader.clock.bad_stamps,
        "rejected_references": supervisor.reference.rejected,
        "velocities_estimated": supervisor.reader.estimating,
        "margin": f"{command.margin if command else math.nan:.4g}",
        "least_margin": f"{least:.4g}",
        "manifold_distance_rad": f"{command.manifold_error if command else math.nan:.4g}",
        "safety": controller.safety,
        "governor": controller.governor,
        "catch_steps": controller.catch_steps,
        "speed": f"{command.speed if command else math.nan:.3g}",
        "speed_request": "" if controller.speed is None else f"{controller.speed:.3g}",
        "cut_to": "" if controller.cut_to is None else f"{controller.cut_to:.3g}",
        "foot_switches": supervisor.footing.contacts(now) is not None,
        "ignored_switches": controller.switch_faults,
        "share_at_torque_limit": f"{supervisor.agreement.clipping()[1][-1]:.3f}",
        "off_level": tilt,
        "estimator": controller.estimator,
        "law": "compiled" if controller.law.compiled else "virtual machine",
        "law_note": controller.law.note,
        "bundle": supervisor.values["bundle"],
        "checksum": bundle.checksum,
        "proved": bundle.proved,
    }
    mode = f"{supervisor.mode}: {supervisor.reason}" if supervisor.reason else supervisor.mode
    if controller.cut_to is not None:
        mode += f"; the request is cut to {controller.cut_to:+.3f} rad"
    under_way = supervisor.mode in (modes.STARTING, modes.STOPPING)  # Its reason says how far.
    findings = [
        (supervisor.mode == modes.STOPPED, ERROR, mode),
        (supervisor.stale(now), STALE, f"{supervisor.mode}: {supervisor.silence(now)}"),
        (supervisor.reason and not under_way, WARN, mode),
        (window.rejected, WARN, f"{mode}; skipping samples: {health.last_rejection}"),
        (window.mended, WARN, f"{mode}; riding out glitches: {health.last_glitch}"),
        (controller.switch_faults, WARN, f"{mode}; ignoring a switch: {controller.switch_faults}"),
        (tilt, WARN, f"{mode}; at its landings, {tilt}"),
        (clipping, WARN, f"{mode}; {clipping}"),
        (not controller.safety, WARN, f"{mode}; safety is off"),
        (not bundle.proved, WARN, f"{mode}; the bundle is not proved"),
        (True, OK, mode),
    ]
    level, message = next((level, text) for applies, level, text in findings if applies)
    return Diagnosis(level, message, {key: as_text(value) for key, value in values.items()})
