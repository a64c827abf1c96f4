"""The demo's shove: the same push, with catch steps and without them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.report.chart import Chart
from rabbit_safe.report.demo_walk import demo_walk
from rabbit_safe.report.markup import Markup
from rabbit_safe.report.page import paragraph, section
from rabbit_safe.report.player import player
from rabbit_safe.report.time_charts import choose_colours
from rabbit_safe.simulator.log import Log
from rabbit_safe.simulator.references import Constant
from rabbit_safe.simulator.scenario import Scenario

HEADING = "A shove"

_IMPULSE = -15.0  # N s on Rabbit
_AT, _DURATION = 2.3, 9.0  # Steps of the gait


@dataclass(frozen=True, eq=False)
class Shove:
    """The walks of one robot that is pushed by `impulse` N s at `time`, by their labels."""

    bundle: Bundle
    time: float
    impulse: float
    logs: Mapping[str, Log]

    def chart(self) -> Chart:
        """Return how far each walk got, and where it fell."""
        chart, colours = Chart("Distance walked", "time (s)", "x (m)"), choose_colours(self.logs)
        for name, walk in self.logs.items():
            chart.line(walk.time, walk.hip[:, 0] - walk.hip[0, 0], name, colour=colours[name])
            if walk.fall:
                chart.points(walk.time[-1], walk.hip[-1, 0] - walk.hip[0, 0], "fall", colour="red")
        return chart.moment(self.time, "push", colour="grey")

    def section(self) -> Markup:
        """Return the animation and the chart."""
        text = (
            f"At {self.time:.1f} s the hip is pushed back by {-self.impulse:.3g} N s, which is "
            "more than the proved gait can take. With catch steps, the robot puts its feet where "
            "they stop the fall, and then returns to that gait. They are tested, not proved."
        )
        animation = player(self.bundle.robot, self.logs, choose_colours(self.logs))
        return section(HEADING, paragraph(text), animation, self.chart())


def shove(bundle: Bundle, scenario: Scenario) -> Shove:
    """Push the scenario's robot back in the middle of a walk at zero lean."""
    step, impulse = bundle.pendulum.gait_time, _IMPULSE * Size.of(bundle).impulse
    pushed = scenario.changed(qp="exact", pushes=((_AT * step, impulse),))
    logs = {
        label: demo_walk(replace(pushed, no_catch_steps=off), bundle, Constant(), _DURATION * step)
        for label, off in (("without catch steps", True), ("with catch steps", False))
    }
    return Shove(bundle, _AT * step, impulse, logs)
