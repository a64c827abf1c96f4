"""The charts of one experiment against time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.model_bounds import DEVIATIONS
from rabbit_safe.driver.telemetry import MANOEUVRES
from rabbit_safe.estimation.reading import ABSURD
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.recording.thinning import stretches
from rabbit_safe.report.axis import Axis
from rabbit_safe.report.chart import Chart, Lanes
from rabbit_safe.simulator.log import Log

_SPARE_COLOURS = ("purple", "teal", "pink", "green", "grey")
_SHADES = dict(zip(MANOEUVRES, ("grey", "green", "purple"), strict=True))
_MARGIN_FLOOR = -1.0
_LANE = 76  # Pixels.
_JOINT_COLOURS = ("grey", "blue", "teal", "orange", "purple")
_DEVIATION_LANES = {"walk": (0, 1, 4, 7), "lean and legs": (2, 3, 5, 6)}  # Places in `DEVIATIONS`
_MOST_SHOWN = 150.0  # % of a bound
_RESIDUALS = (
    "Each line is a reading less the estimator's prediction of it: a narrow band around zero with "
    "a spike at each touchdown is sound, while a line that stays off zero points to that sensor, "
    "its motor or the model."
)


def choose_colours(logs: Mapping[str, Log]) -> dict[str, str]:
    """Return each label's colour: blue for the first safe walk, orange for the first naive."""
    colours: dict[str, str] = {}
    for label, log in logs.items():
        used = list(colours.values())
        colours[label] = min(("blue" if log.safety else "orange", *_SPARE_COLOURS), key=used.count)
    return colours


def same_reference(first: Log, second: Log) -> bool:
    """Whether two walks were asked for the same pitch while both lasted, give or take a tick."""
    shared = (first.time >= second.time[0]) & (first.time <= second.time[-1])
    other = np.interp(first.time[shared], second.time, second.reference)
    close = np.isclose(first.reference[shared], other, rtol=0, atol=0.01, equal_nan=True)
    return bool(shared.any() and close.mean() > 0.97)


def compared_charts(bundle: Bundle, logs: Mapping[str, Log]) -> list[Chart]:
    """Return pitch tracking, phase rate, margin and blend, with every walk in each chart."""
    margins = np.concatenate([log.regulated("margin") for log in logs.values()])
    margin_axis = Axis.around([np.maximum(margins, _MARGIN_FLOOR), np.array([0.0, 1.0])], 0.06)
    clipped = bool((margins < margin_axis.low).any())
    logged = list(logs.values())
    charts = {
        "alpha": _over_time(logged, "Pitch tracking", "lean (rad)"),
        "dtheta": _over_time(logged, "Phase rate", "dθ/dt (rad/s)"),
        "margin": _over_time(
            logged,
            "Safety margin",
            "margin",
            y_range=(margin_axis.low, margin_axis.high),
            caption="The margin runs off the chart; the table has its least value." * clipped,
        ),
        "blend": _over_time(logged, "Blend", "share of the safe input", y_range=(-0.05, 1.05)),
    }
    longest = max(logs.values(), key=lambda log: log.time[-1] - log.time[0])
    for chart in charts.values():
        _shade_modes(chart, longest)
    if len(logs) == 1:
        _shade_doubt(charts["margin"], longest)
    charts["margin"].level(bundle.certificate.blend_width, "blending starts", colour="grey")
    charts["margin"].level(0.0, "edge of the set")
    for end in bundle.lean_range:
        charts["alpha"].level(end, "can be held", colour="grey")
    charts["dtheta"].level(0.0, colour="grey")
    colours = choose_colours(logs)
    charts["alpha"].line(longest.time, longest.reference, "requested", colour="black", dashed=True)
    for label, log in sorted(logs.items(), key=lambda item: not item[1].safety):
        if not same_reference(log, longest):
            wish = (log.time, log.reference, f"requested of {label}")
            charts["alpha"].line(*wish, colour=colours[label], dashed=True)
        for name, chart in charts.items():
            values = log.regulated(name) if name in ("margin", "blend") else getattr(log, name)
            chart.line(log.time, values, label, colour=colours[label])
        if log.fall:
            for name in ("alpha", "dtheta"):
                value = np.interp(log.fall.time, log.time, getattr(log, name))
                charts[name].points(log.fall.time, value, "fall", colour="red")
    return list(charts.values())


def own_charts(bundle: Bundle, logs: Mapping[str, Log]) -> list[Chart | Lanes]:
    """Return each walk's input, its torques, and any residuals and deviations, on one time axis."""
    colours, beside = choose_colours(logs), list(logs.values())
    walks = [(label, log, colours[label], beside) for label, log in logs.items()]
    return [
        *(input_chart(*walk) for walk in walks),
        *(torque_chart(bundle, *walk) for walk in walks),
        *(residual_chart(label, x, beside) for label, x in logs.items() if x.knows("innovations")),
        *(deviation_chart(label, x, beside) for label, x in logs.items() if x.knows("deviation")),
    ]


def input_chart(label: str, log: Log, colour: str, beside: Sequence[Log] = ()) -> Chart:
    """Return the desired and the applied pitch acceleration inside the feasible band."""
    names = ("lower", "upper", "desired_input", "applied_input")
    lower, upper, desired, applied = map(log.regulated, names)
    edges = [edge[(lower <= upper) & np.isfinite(edge)] for edge in (lower, upper)]
    # The band can be very wide for an instant, so only its usual width sets the scale.
    usual = [np.percentile(edge, [5, 95]) for edge in edges if edge.size]
    # Nor may a wild wish flatten it.
    most = Axis.around([applied, *usual], 0.35)
    axis = Axis.around([desired.clip(most.low, most.high), applied, *usual], 0.06)
    vanishes = bool((lower > upper).any())
    chart = _over_time(
        [log, *beside],
        f"Input: {label}",
        "pitch acceleration (rad/s²)",
        y_range=(axis.low, axis.high),
        caption="Where the band vanishes, no input respects the limits." * vanishes,
    )
    _shade_doubt(chart, log)
    chart.band(log.time, lower, upper, "feasible")
    chart.line(log.time, applied, "applied", colour=colour)
    chart.line(log.time, desired, "desired", colour="black", dashed=True, width=1)
    return _mark_fall(chart, log)


def torque_chart(
    bundle: Bundle, label: str, log: Log, colour: str, beside: Sequence[Log] = ()
) -> Lanes:
    """Return the four torques between their limits, each joint on axes of its own."""
    charts, logs = [], [log, *beside]
    for joint, torque, limit in zip(JOINTS[1:], log.torque.T, bundle.limits.torque, strict=True):
        chart = _over_time(logs, f"Torques: {label}", joint.replace("_", " "), height=_LANE)
        _mark_fall(chart, log).level(limit, "limit").level(-limit, "limit")
        charts.append(chart.line(log.time, torque, "torque (N m)", colour=colour, width=1.1))
    return Lanes(charts)


def residual_chart(label: str, log: Log, beside: Sequence[Log] = ()) -> Lanes:
    """Return the estimator's innovations, with the angles above the rates."""
    charts = []
    lanes = {"angles (mrad)": (0, 1000.0), "rates (mrad/s)": (len(JOINTS), 1000.0)}
    for quantity, (first, scale) in lanes.items():
        title = f"Residuals of the estimate: {label}"
        chart = _over_time([log, *beside], title, quantity, height=2 * _LANE, caption=_RESIDUALS)
        for k, (joint, colour) in enumerate(zip(JOINTS, _JOINT_COLOURS, strict=True), first):
            values = scale * log.innovations[:, k].clip(-ABSURD, ABSURD)
            chart.line(log.time, values, joint.replace("_", " "), colour=colour, width=0.8)
        charts.append(_mark_fall(chart, log))
    return Lanes(charts)


def deviation_chart(label: str, log: Log, beside: Sequence[Log] = ()) -> Lanes:
    """Return how much of each bound of `E` the robot used."""
    charts, title = [], f"Distance from the reference model: {label}"
    for lane, places in _DEVIATION_LANES.items():
        options = {"height": 2 * _LANE, "y_range": (0.0, _MOST_SHOWN)}
        chart = _over_time([log, *beside], title, f"{lane} (% of E)", **options)
        _shade_doubt(chart, log)
        for k, colour in zip(places, _JOINT_COLOURS[1:], strict=True):
            values = np.minimum(100 * log.deviation[:, k], _MOST_SHOWN)
            chart.line(log.time, values, DEVIATIONS[k].replace("_", " "), colour=colour, width=0.8)
        charts.append(_mark_fall(chart, log).level(100.0, "E"))
    return Lanes(charts)


def _mark_fall(chart: Chart, log: Log) -> Chart:
    """Say why a curve ends before the axis does."""
    if log.fall:
        chart.moment(log.fall.time, "fall", colour="purple")
    return chart


def _shade_modes(chart: Chart, log: Log) -> None:
    for mode, colour in _SHADES.items():
        for rows in stretches(log.mode == mode):
            chart.band(log.time[rows][[0, -1]], -np.inf, np.inf, mode, colour=colour)


def _shade_doubt(chart: Chart, log: Log) -> None:
    if (doubted := log.guaranteed == 0).any():
        low = np.where(doubted, -np.inf, np.nan)
        chart.band(log.time, low, np.inf, "no guarantee", colour="pink")


def _over_time(logs: Sequence[Log], title: str, y_label: str, **options: Any) -> Chart:
    axis = Axis.around([log.time for log in logs], 0.01 * any(log.fall for log in logs))
    return Chart(title, "time (s)", y_label, x_range=(axis.low, axis.high), **options)
