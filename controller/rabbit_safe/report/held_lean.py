"""The demo's opening: a lean that is asked for, and held."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.report.chart import Chart
from rabbit_safe.report.demo_walk import demo_walk
from rabbit_safe.report.markup import Markup
from rabbit_safe.report.page import paragraph, section
from rabbit_safe.report.player import player
from rabbit_safe.report.time_charts import choose_colours
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.references import Waypoints
from rabbit_safe.simulator.scenario import Scenario

HEADING = "A held lean"

_TIMES = (0.5, 1.5, 5.5, 7.5, 11.5, 12.5)
_DURATION = 14.0
_SHARE = 0.9  # of the range, at either end


@dataclass(frozen=True, eq=False)
class HeldLean:
    """Walks of one robot under one reference, with the governor on, by their bundles' names."""

    bundles: Mapping[str, Bundle]
    logs: Mapping[str, Log]

    def chart(self) -> Chart:
        """Return the request and each walk's lean."""
        colours = choose_colours(self.logs)
        longest = max(self.logs.values(), key=lambda walk: walk.time[-1])
        chart = Chart("Requested and granted", "time (s)", "lean (rad)", x_range=(0, _DURATION))
        chart.line(longest.time, longest.reference, "requested", colour="black", dashed=True)
        for name, walk in self.logs.items():
            chart.line(walk.time, walk.alpha, name, colour=colours[name])
        return chart

    def section(self) -> Markup:
        """Return the animation and the chart of the lean."""
        bundle = next(iter(self.bundles.values()))
        back, forward = _leans(bundle)
        ranges = (
            "“{}” it can hold {:+.2f} to {:+.2f} rad".format(name, *each.lean_range)
            for name, each in self.bundles.items()
        )
        text = (
            f"The robot is asked to lean {forward:.2f} rad forward, and then {-back:.2f} rad back. "
            "The dotted line is that request. How far it can lean depends on its gait. With the "
            f"gait {', and with '.join(ranges)}. Asked for more, it settles on the nearest lean "
            "that it can hold."
        )
        text = re.sub(r" -(?=\d)", " \N{MINUS SIGN}", text)  # A line may break after a hyphen.
        animation = player(bundle.robot, self.logs, choose_colours(self.logs))
        return section(HEADING, paragraph(text), animation, self.chart())


def hold_lean(
    bundle: Bundle, name: str, plant: str = "rigid", scenario: Scenario | None = None
) -> HeldLean:
    """Ask for most of the range each way. For `rabbit`, it is `rabbit-wide`'s, and both walk.

    A `scenario` chooses the plant, its errors and the controller, in place of `plant`.
    """
    bundles = {name: bundle}
    if name == "rabbit":
        bundles = {"rabbit-wide": load_bundle("rabbit-wide"), **bundles}
    back, forward = _leans(next(iter(bundles.values())))
    reference = Waypoints(_TIMES, (0.0, forward, forward, back, back, 0.0))
    scenario = replace(scenario or Scenario(plant=plant), qp="exact")
    logs = {label: demo_walk(scenario, x, reference, _DURATION) for label, x in bundles.items()}
    return HeldLean(bundles, logs)


def _leans(bundle: Bundle) -> list[float]:
    return [round(_SHARE * end, 2) for end in bundle.lean_range]
