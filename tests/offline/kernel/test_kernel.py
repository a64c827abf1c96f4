import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from rabbit_offline.cli import main
from rabbit_offline.kernel import rough_kernel, viability_kernel
from rabbit_offline.kernel.share import lean_granted
from rabbit_offline.pipeline.measures import cross_section
from rabbit_offline.reduced.orbits import steady_walk
from rabbit_safe import InfeasibleError
from rabbit_safe.bundle.sampling import sample_set


def test_the_kernel_holds_the_proved_set_and_the_gait_but_no_doomed_state(shipped_model, bundle):
    kernel = viability_kernel(shipped_model, certified=False, resolution=36)
    axes = (kernel.theta, kernel.dtheta, kernel.alpha, kernel.dalpha)
    value = RegularGridInterpolator(axes, kernel.values, bounds_error=False, fill_value=-1.0)
    assert np.mean(value(sample_set(bundle, 2000, np.random.default_rng(0))) >= 0) > 0.97
    assert value(steady_walk(shipped_model, 0.0)).min() > 0
    first = shipped_model.theta_range[0]
    assert (value([(first, 0.3, -0.5, 0.0), (first, 2.5, 0.5, 0.0)]) < 0).all()


def test_disturbances_shrink_the_kernel_and_it_still_holds_their_proved_set(shipped_model, real):
    bounds = real.model_bounds
    slight = replace(bounds, disturbance=bounds.disturbance.widened(1e-3))
    whole, kernel = (
        viability_kernel(replace(shipped_model, model_bounds=own), resolution=36)
        for own in (slight, bounds)
    )
    assert cross_section(real) < kernel.cross_section < 0.9 * whole.cross_section
    axes = (kernel.theta, kernel.dtheta, kernel.alpha, kernel.dalpha)
    value = RegularGridInterpolator(axes, kernel.values, bounds_error=False, fill_value=-1.0)
    assert np.mean(value(sample_set(real, 2000, np.random.default_rng(0))) >= 0) > 0.9


def test_motors_that_cannot_walk_have_no_kernel(shipped_model):
    limits = replace(shipped_model.limits, hip_torque=4.0, knee_torque=4.0)
    with pytest.raises(InfeasibleError, match="kernel is empty"):
        rough_kernel(replace(shipped_model, limits=limits))


def test_the_shipped_bundle_covers_most_of_the_kernel(bundle, tmp_path, capsys):
    page = tmp_path / "kernel.html"
    assert main(["kernel", "rabbit", "--resolution", "40", "--json", "--out", str(page)]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["cross_section"] == pytest.approx(cross_section(bundle), rel=0.02)
    assert figures["cross_section"] >= 7
    assert 0.5 <= figures["share"] < figures["contact_share"] < 1
    assert figures["slice_share"] >= 0.6
    assert page.read_text().count("viability kernel") >= 3


@pytest.mark.parametrize("direction", [-1.0, 1.0])
def test_most_of_the_lean_that_can_be_held_is_granted(bundle, direction):
    lean = lean_granted(bundle, direction, duration=14.0)
    assert lean.held * direction > 0.05
    assert lean.granted / lean.asked >= 0.9


def test_too_fine_a_grid_is_refused_at_once(capsys):
    assert main(["kernel", "rabbit", "--resolution", "500"]) == 2
    assert "--resolution is 500" in capsys.readouterr().err


def test_a_report_named_as_a_pdf_is_refused(tmp_path, capsys):
    assert main(["kernel", "rabbit", "--out", str(tmp_path / "report.pdf")]) == 2
    assert "cannot write .pdf" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
