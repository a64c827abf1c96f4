"""The report of one or more walks, with the paper's figures."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.modes import STOPPED
from rabbit_safe.report.chart import Chart, Lanes
from rabbit_safe.report.claims import claims
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.report.page import (
    columns,
    definitions,
    paragraph,
    section,
    table,
    warning,
    write_page,
)
from rabbit_safe.report.player import outcome, player
from rabbit_safe.report.safe_set import slice_chart
from rabbit_safe.report.time_charts import (
    choose_colours,
    compared_charts,
    own_charts,
)
from rabbit_safe.report.tracking import shared_tracking
from rabbit_safe.report.usage import describe_use, usage
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.tables import format_timeline
from rabbit_safe.support.errors import InputError

Runs = Mapping[str, Mapping[str, Log]]

_CROWDED = 20.0  # Seconds of walking past which the steps run together in a chart.
_FIGURES = {
    "steps": ("Steps", "d"),
    "speed": ("Speed (m/s)", ".2f"),
    "least_margin": ("Least margin", ".3f"),
    "largest_blend": ("Largest blend", ".2f"),
    "peak_torque": ("Peak torque (N\N{NO-BREAK SPACE}m)", ".1f"),
    "guaranteed": ("Guaranteed", ".1%"),
}

_USED = (
    "These are estimates from the walk, and not bounds. To have such a robot proved, ask "
    "synthesize for somewhat more than each. A blank is what the walk does not determine. "
    "If mass alone is blank, motor is the error that all four motors share, which may as well be "
    "one in the whole robot's mass. For the uncertainties, run rabbit-safe calibrate."
)

_WORDS = {
    "Lean": "The torso's pitch less the pitch that the gait itself has, so zero lean need not be "
    "upright. Forward is positive. In the animation, the dotted line is the requested lean.",
    "Bundle": "A robot's model, its gait and its safe set, which are computed beforehand and kept "
    "together under one name.",
    "Can be held": "The leans at which the robot can walk for ever.",
    "Governor": "The part of the controller that limits the request. Unless it is off, it grants "
    "a lean that cannot be held for a moment, and then settles on the nearest one that can.",
    "Phase": "The angle of the stance leg, which rises through each step. At a rate of zero the "
    "robot has stopped short of passing over its foot.",
    "Margin": "How deep the state is inside the safe set: about 1 in the middle, 0 on the edge.",
    "Blend": "The share of the safe input in what is applied. At 0 the user is in command.",
    "Input": "The pitch acceleration. It is feasible where the torques and the ground force stay "
    "within their limits.",
    "Mode": "The word under each robot. It is recovering if the measured state is outside the set, "
    "is far off the manifold or allows no feasible input. Otherwise it is guarding while the blend "
    "is above 0, and following while it is 0. No mode says that the proof's assumptions hold.",
    "Guaranteed": "The share of ticks in which the monitor found the robot to be what the "
    "bundle's proof is about, with safety on. The other times are shaded in each walk's own "
    "charts.",
    "Reference model, E": "Some bundles are proved for a model that follows the robot. The "
    "guarantee is then claimed while the robot is within the bounds E of that model, and the "
    "margin and the blend are the model's.",
    "Standing, starting, stopping": "The other modes. Those of the longest walk are shaded in the "
    "charts. The margin and the input count only while the regulator drives, which it does in a "
    "stop until the last step.",
    "Tracking error": "The lean less the requested lean. It is compared only over the time in "
    "which every walk was on its feet, since one that falls early is spared the hard part.",
    "Naive": "The same controller without the blend.",
}


def write_report(
    path: str | os.PathLike[str],
    runs: Runs,
    bundle: Bundle,
    title: str = "Rabbit Safe report",
    notes: Iterable[object] = (),
) -> Path:
    """Write one self-contained HTML file, atomically, and return its path.

    Args:
        runs: Logs by experiment and then by label: `{"Lean back": {"naive": log, "safe": log}}`.
            The logs of one experiment are drawn together and animated side by side.
        bundle: The one that the walks ran on. A log that names another gets a warning.
        notes: Sentences, or pieces such as `warning(...)`, to put under the title.

    Raises:
        InputError: If there is nothing to draw or the path cannot be written.
    """
    if not runs or not all(runs.values()):
        raise InputError(f"{path}: a report needs at least one log in each experiment")
    content = [
        *(note if isinstance(note, Markup) else paragraph(note) for note in notes),
        *map(warning, bundle_warnings(runs, bundle)),
        *(_experiment(name, logs, bundle) for name, logs in runs.items()),
        section("The safe set", paragraph(_describe(bundle)), slice_chart(bundle)),
    ]
    return write_page(path, title, content)


def report_charts(runs: Runs, bundle: Bundle) -> list[tuple[str, Chart | Lanes]]:
    """Return the charts of `write_report`'s page, each with the name of its experiment."""
    charts: list[tuple[str, Chart | Lanes]] = []
    for name, logs in runs.items():
        charts += [(name, x) for x in (*compared_charts(bundle, logs), *own_charts(bundle, logs))]
    return [*charts, ("", slice_chart(bundle))]


def bundle_warnings(runs: Runs, bundle: Bundle) -> list[str]:
    """Return a sentence for each log that was made with a bundle other than this one."""
    return [
        f"{name}, {label}: made with another bundle (checksum {log.checksum[:12]}). The robot, "
        f"limits and safe set drawn here are those of {bundle.checksum[:12]}."
        for name, logs in runs.items()
        for label, log in logs.items()
        if log.checksum and log.checksum != bundle.checksum
    ]


def _summary(logs: Mapping[str, Log]) -> Markup:
    rows = []
    for label, tracking in shared_tracking(logs).items():
        log = logs[label]
        summary = log.summary()
        figures = [
            None if summary[key] is None else format(summary[key], style)
            for key, (_, style) in _FIGURES.items()
        ]
        walking = not log.fall and log.mode[-1] != STOPPED
        ending = element("span", outcome(log), class_="good" if walking else "bad")
        rows.append([label, ending, *figures, *(element("span", x) for x in tracking.cells())])
    heads = [head for head, _ in _FIGURES.values()]
    return table(["Walk", "Outcome", *heads, "Tracking error (rad, rms)", "Compared over"], rows)


def _tolerances(logs: Mapping[str, Log], bundle: Bundle) -> Markup:
    used, rows = [usage(log, bundle) for log in logs.values()], []
    for key in fields(bundle.tolerances):
        allowed = getattr(bundle.tolerances, key.name)
        cells = [describe_use(sizes[key.name], allowed) for sizes in used]
        rows.append([key.name, f"{allowed:g}", *cells, key.metadata["meaning"]])
    header = ["Tolerance", "Proved", *(f"Used: {label}" for label in logs), "Meaning"]
    return element(
        "details",
        element("summary", "Tolerances used"),
        paragraph(_USED),
        table(header, rows),
        open=bool(bundle.tolerances) or None,
    )


def _experiment(name: str, logs: Mapping[str, Log], bundle: Bundle) -> Markup:
    colours = choose_colours(logs)
    facts = [_facts(label, log) for label, log in logs.items() if log.settings or log.fall]
    if any(log.time[-1] - log.time[0] > _CROWDED for log in logs.values()):
        facts.append(paragraph("For a closer look: rabbit-safe report --between START END."))
    timelines = {label: format_timeline(log) for label, log in logs.items()}
    return section(
        name,
        player(bundle.robot, logs, colours),
        _summary(logs),
        *(paragraph(f"{label}: {text}.") for label, text in timelines.items() if text),
        *claims(logs, bundle),
        _tolerances(logs, bundle),
        definitions("What the words mean", _WORDS),
        columns(*compared_charts(bundle, logs)),
        columns(*own_charts(bundle, logs)),
        *facts,
    )


def _facts(label: str, log: Log) -> Markup:
    fall = {"fall": str(log.fall)} if log.fall else {}
    return definitions(f"Details: {label}", {**fall, **log.settings})


def _describe(bundle: Bundle) -> str:
    status = "The verifier has proved" if bundle.proved else "The verifier has not proved"
    back, forward = bundle.lean_range
    return (
        f"Robot {bundle.robot.name}, {bundle.robot.total_mass:g} kg; bundle checksum "
        f"{bundle.checksum[:12]}. {status} this bundle. It can hold leans from {back:+.2f} to "
        f"{forward:+.2f} rad. The set has four dimensions; this is its "
        "slice where the lean and its rate are zero."
    )
