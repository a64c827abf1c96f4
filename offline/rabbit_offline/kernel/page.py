"""A page that draws the certified set inside the viability kernel."""

import numpy as np

from rabbit_offline.kernel.viability import Kernel
from rabbit_safe.bundle import Bundle
from rabbit_safe.report import Chart, Region, slice_chart

_LABELS = ("theta", "phase rate dθ/dt (rad/s)", "lean α (rad)", "lean rate dα/dt (rad/s)")  # noqa: RUF001
_POINTS = 121


def kernel_charts(bundle: Bundle, kernel: Kernel) -> list[Chart]:
    """Return three slices: at zero lean, and two across the middle of the step."""
    unleaned = kernel.values[:, :, len(kernel.alpha) // 2, len(kernel.dalpha) // 2]
    region = Region("viability kernel", kernel.theta, kernel.dtheta, unleaned, colour="blue")
    middle = len(kernel.theta) // 2
    pace = int(
        np.abs(kernel.dtheta - bundle.manifold.gait.phase_rate(kernel.theta[middle])).argmin()
    )
    return [
        slice_chart(bundle, [region]),
        _across(
            bundle,
            kernel,
            "Mid-step, with the lean held",
            (2, 1),
            {0: middle, 3: len(kernel.dalpha) // 2},
        ),
        _across(bundle, kernel, "Mid-step, at the gait's pace", (2, 3), {0: middle, 1: pace}),
    ]


def _across(
    bundle: Bundle, kernel: Kernel, title: str, shown: tuple[int, int], fixed: dict[int, int]
) -> Chart:
    """Draw both sets over the two `shown` axes of the state, with the others at a grid index."""
    axes = (kernel.theta, kernel.dtheta, kernel.alpha, kernel.dalpha)
    viable = kernel.values[tuple(fixed.get(k, slice(None)) for k in range(4))]
    xs, ys = (np.linspace(axes[k][0], axes[k][-1], _POINTS) for k in shown)
    states = np.empty((_POINTS, _POINTS, 4))
    states[..., shown[0]], states[..., shown[1]] = xs[:, None], ys
    for k, index in fixed.items():
        states[..., k] = axes[k][index]
    chart = Chart(title, _LABELS[shown[0]], _LABELS[shown[1]], height=300)
    viable = viable if shown[0] < shown[1] else viable.T
    chart.region(axes[shown[0]], axes[shown[1]], viable, "viability kernel", colour="blue")
    margin = bundle.margin(bundle.manifold.from_step_phase(states.reshape(-1, 4)))
    label = "certified set" if bundle.proved else "safe set (not proved)"
    return chart.region(xs, ys, margin.reshape(_POINTS, _POINTS), label, colour="green")
