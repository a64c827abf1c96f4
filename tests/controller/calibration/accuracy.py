"""Measure the errors of `calibrate` on simulated robots, for the table in docs/results.md."""

import sys
import warnings
from pathlib import Path

import numpy as np

from rabbit_safe import load_bundle
from rabbit_safe.calibration import fit_hardware
from rabbit_safe.simulator import Scenario, true_hardware
from rabbit_safe.support.errors import RabbitError
from rabbit_safe.support.tables import format_table

FIRST_SEED = 100  # The fit was tuned on lower ones.
REALISTIC = Scenario(realistic=True, duration=20.0).changed(pitch_offset=0.02)
TOLD = REALISTIC.changed(hardware="true")
SMALL = str(Path(__file__).parents[2] / "robots/small_biped")
GROUPS = {
    "Realistic": [
        REALISTIC.changed(reference=lean, corner=corner)
        for lean in ("0", "0.1", "hostile")
        for corner in (False, False, True, True)
    ],
    "Other timing": [
        TOLD.changed(reference=lean, delay=delay, drive_lag=drive_lag, rate_lag=rate_lag)
        for lean in ("0", "hostile")
        for delay, drive_lag, rate_lag in ((0, 0, 0), (1e-3, 1e-3, 8e-3), (8e-3, 4e-3, 2e-3))
    ],
    "rabbit-wide": [TOLD.changed(bundle="rabbit-wide", reference=x) for x in ("0", "hostile") * 2],
    "rabbit-geared": [
        TOLD.changed(bundle="rabbit-geared", reference=x) for x in ("0", "hostile") * 2
    ],
    "Poor hardware": [TOLD.changed(poor_hardware=True)] * 4,
    "Small biped": [TOLD.changed(bundle=SMALL, reference=x) for x in ("0", "hostile") * 2],
}


def errors_and_uncertainties(scenario):
    bundle = load_bundle(scenario.bundle)
    log, errors = scenario.run(bundle), scenario.errors(bundle)
    found = fit_hardware(bundle, log.time, log.measured_q, log.measured_dq, log.torque)
    timing = true_hardware(errors)
    truth = {
        "delay": timing.delay,
        "rate_lag": timing.rate_lag,
        "pitch_offset": np.mean(log.q[:, 0] - log.measured_q[:, 0]),
        "gyro_offset": np.mean(log.dq[:, 0] - log.measured_dq[:, 0]),
        "strength": errors.motor_scales().mean() / np.mean(errors.mass_scales(bundle.robot)),
    }
    values, uncertainties = np.array([getattr(found, x) or (np.nan,) * 2 for x in truth]).T
    return np.abs(values - list(truth.values())), uncertainties


def main():
    warnings.simplefilter("ignore")
    rows, seed = [], FIRST_SEED
    for name, scenarios in GROUPS.items():
        results = []
        for scenario in scenarios:
            try:
                results.append(errors_and_uncertainties(scenario.changed(seed=seed)))
            except RabbitError as error:
                print(f"{name}, seed {seed}: {error}", file=sys.stderr)
            seed += 1
        errors, uncertainties = np.swapaxes(results, 0, 1)
        pairs = zip(np.nanmax(errors, axis=0), np.nanmedian(uncertainties, axis=0), strict=True)
        cells = [f"{1e3 * worst:.2f} ({1e3 * stated:.2f})" for worst, stated in pairs]
        covered = f"{(errors <= uncertainties).sum()} of {np.isfinite(errors).sum()}"
        rows.append([name, f"{len(results)} of {len(scenarios)}", *cells, covered])
    print("The worst error (and the median uncertainty), in thousandths of each SI unit")
    quantities = ["delay", "rate_lag", "pitch_offset", "gyro_offset", "strength"]
    print(format_table(["robot", "fitted", *quantities, "covered"], rows))


if __name__ == "__main__":
    main()
