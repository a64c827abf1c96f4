"""The dry run's logic: what a live robot publishes, and whether the controller could use it."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from rabbit_safe.bundle import Bundle
from rabbit_safe.control.controller import Controller
from rabbit_safe.driver import JointReader, Rejected, Sample, Wiring
from rabbit_safe.driver.agreement import Agreement, latest
from rabbit_safe.driver.stamps import LONGEST_GAP, seconds
from rabbit_safe.model.robot import JOINTS
from rabbit_safe.runtime.footing import FEET
from rabbit_safe.runtime.settings import build
from rabbit_safe.support.tables import format_table
from rabbit_safe_ros.commissioning import sensor_problems as judge
from rabbit_safe_ros.commissioning.sensor_problems import LEAST_RATE, MOST_DELAY
from rabbit_safe_ros.commissioning.sources import Source

__all__ = ["LEAST_RATE", "MOST_DELAY", "Survey", "format_report"]

_SLACK = 0.05  # rad past a limit that an encoder's zero may account for
_KEPT = 100_000
_MAX_NAMES = 100
_FIGURES = (  # Of a source: the key, the column's title, the factor and the decimals
    ("rate_hz", "sent, Hz", 1, 0),
    ("real_rate_hz", "new, Hz", 1, 0),
    ("age_s", "age, ms", 1e3, 1),
    ("longest_gap_s", "longest gap, ms", 1e3, 1),
    ("rate_lag_s", "rate's lag, ms", 1e3, 1),
)


class Survey:
    """Listens and never commands. `values` has one for each of `parameters.DRY_RUN`."""

    def __init__(self, bundle: Bundle, values: Mapping[str, Any]) -> None:
        self._bundle, self._values = bundle, values
        self._reader = JointReader(build(Wiring, values), math.inf, values["rate_filter"])
        self._agreement = Agreement(bundle, self._reader.wiring.sensor_names)
        self._contradictions: dict[int, str] = {}
        self._fastest = [0.0] * 5
        self._joints, self._feet = [Source() for _ in JOINTS], [Source() for _ in FEET]
        self._names: set[str] = set()
        self._rejections: Counter[str] = Counter()
        self._timing: deque[tuple[float, float, float]] = deque(maxlen=_KEPT)
        self._least, self._most = np.full(5, np.inf), np.full(5, -np.inf)
        self.sample: Sample | None = None

    def on_joint_state(self, message: Any, arrival: float, ros_time: float) -> None:
        """Take a `JointState`, with the steady time and the ROS time of its arrival."""
        if len(self._names) < _MAX_NAMES:
            self._names.update(message.name)
        sample = self._reader.read(message, arrival)
        self._record(message, arrival, ros_time)
        if isinstance(sample, Sample):
            self.sample, stamp = sample, self._reader.stamp
            delay = ros_time - stamp if stamp and ros_time else math.nan
            self._timing.append((sample.time, arrival, delay))
            if self._agreement.check(sample, self._reader.estimated):
                self._note_contradictions()
            self._least = np.minimum(self._least, sample.q)
            self._most = np.maximum(self._most, sample.q)
        else:
            self._count(sample)

    def on_imu(self, message: Any, arrival: float, ros_time: float = 0.0) -> None:
        """Take an `Imu`."""
        self._count(self._reader.read_imu(message, arrival))
        self._record(message, arrival, ros_time)

    def on_foot_contacts(self, message: Any, arrival: float, ros_time: float) -> None:
        """Take the foot switches from a `JointState`."""
        efforts = dict(zip(message.name, message.effort, strict=False))
        for name, foot in zip(FEET, self._feet, strict=True):
            if math.isfinite(effort := efforts.get(name, math.nan)):
                foot.add(seconds(message.header.stamp), arrival, ros_time, effort, math.nan)

    def report(self, now: float, listeners: int) -> dict[str, Any]:
        """Return the findings as plain data. `listeners` are those of the command topic."""
        values, joints = self._values, enumerate(self._agreement.joints)
        unchecked = [JOINTS[k] for k, j in joints if not (j.confirmed or k in self._contradictions)]
        sources, problems = self._judge_sources()
        threshold, feet = values["contact_threshold"], zip(FEET, self._feet, strict=True)
        unpressed = [name for name, foot in feet if foot and foot.values.max() <= threshold]
        report: dict[str, Any] = {
            "names": sorted(self._names),
            "missing": self._reader.missing(now),
            "samples": len(self._timing),
            "rejected": dict(self._rejections.most_common(5)),
            "bad_stamps": self._reader.clock.bad_stamps,
            "velocities_estimated": self._reader.estimating,
            "rates_unchecked": unchecked,
            "switches_unchecked": unpressed,
            "sources": sources,
            "command_listeners": listeners,
            "proved": self._bundle.proved,
            **self._rate_and_delay(),
            **self._pose(),
        }
        rate = report["rate_hz"] or 0.0
        checks = [
            (not self._names, f"nothing was heard on {values['state_topic']}; is the driver up?"),
            (
                self._names and report["missing"],
                f"never heard: {', '.join(report['missing'])}; set joint_names or pitch_source",
            ),
            (self._rejections.total() > 1 + len(self._timing) / 100, "over 1% of samples are bad"),
            (not report["missing"] and not rate, "too few usable samples to measure a rate"),
            (0 < rate < 0.95 * LEAST_RATE, f"raise the update_rate to {LEAST_RATE:g} Hz or more"),
            (not listeners, f"nothing listens on {values['command_topic']}"),
            (not (report["proved"] or values["allow_unproved"]), "the bundle is not proved"),
        ]
        report["problems"] = [
            *(text for failed, text in checks if failed),
            *problems,
            *self._past_limits(),
        ]
        return report

    def _record(self, message: Any, arrival: float, ros_time: float) -> None:
        """Add the readings that the reader has just kept, as they came, to their sources."""
        reader = self._reader
        for source, heard, q, dq in zip(
            self._joints, reader.heard, reader.q, reader.dq, strict=True
        ):
            if heard > source.arrival:
                source.add(seconds(message.header.stamp), arrival, ros_time, q, dq)

    def _judge_sources(self) -> tuple[dict[str, Any], list[str]]:
        """Return the figures of each sensor that was heard, and their problems."""
        figures, found = {}, []
        names = *self._reader.wiring.sensor_names, *FEET
        for k, source in enumerate((*self._joints, *self._feet)):
            if not source:
                continue
            timing, fit, problems = source.timing(), source.fit_rate(), []
            if k < len(JOINTS):
                skew = 0.0 if k else source.transit - self._joints[1].transit
                # Readings that repeat also contradict their rates, and so does a filter.
                told = judge.rate_error(fit) if fit else ""
                told = judge.repetition(timing, not k) or told or self._contradictions.get(k, "")
                problems = [judge.lateness(timing, skew), told]
            else:
                timing = timing._replace(real_rate_hz=None)
            if (timing.longest_gap_s or 0.0) > self._values["state_timeout"]:
                problems.append("a gap in the readings of {} was longer than state_timeout")
            figures[(*JOINTS, *FEET)[k]] = timing._asdict() | {"rate_lag_s": fit and fit.lag}
            found += [(names[k], problem) for problem in problems if problem]
        found += judge.switch_problems(self._feet, self._values["contact_threshold"])
        return figures, judge.together(found)

    def _note_contradictions(self) -> None:
        """Keep each joint's account from its fastest motion, which shows the cause best."""
        joints = self._agreement.joints
        for k, text in self._agreement.contradictions.items():
            if (speed := abs(latest(joints[k]).slope)) >= self._fastest[k]:
                self._contradictions[k], self._fastest[k] = text, speed

    def _count(self, rejected: Rejected | None) -> None:
        if rejected:
            known = rejected.reason in self._rejections or len(self._rejections) < _MAX_NAMES
            self._rejections[rejected.reason if known else "other causes"] += 1

    def _rate_and_delay(self) -> dict[str, float | None]:
        if len(self._timing) < 2:
            return dict.fromkeys(("rate_hz", "longest_gap_s", "delay_s"))
        times, arrivals, delays = np.array(self._timing).T
        delays = delays[np.abs(delays) < LONGEST_GAP]  # Further apart, they are two clocks.
        return {
            "rate_hz": float(1 / np.median(np.diff(times))),
            "longest_gap_s": float(np.diff(arrivals).max()),
            "delay_s": float(np.median(delays)) if len(delays) else None,
        }

    def _pose(self) -> dict[str, Any]:
        if self.sample is None:
            return {"pose": None, "pose_plausible": False, "manifold_distance_rad": None}
        command = Controller(self._bundle, qp="exact").step(*self.sample, 0.0)
        angles = zip(JOINTS, self.sample.q, self._least.tolist(), self._most.tolist(), strict=True)
        return {
            "pose": {
                name: {"last": q, "least": low, "most": high} for name, q, low, high in angles
            },
            "pose_plausible": not self._past_limits(),
            "manifold_distance_rad": command.manifold_error,
        }

    def _past_limits(self) -> list[str]:
        ranges = zip(JOINTS, self._least, self._most, self._bundle.limits.angles, strict=True)
        return [
            f"{name} read {least if least < low - _SLACK else most:+.2f} rad, outside {low:+.2f} "
            f"to {high:+.2f}; check its sign and offset"
            for name, least, most, (low, high) in ranges
            if least < low - _SLACK or most > high + _SLACK
        ]


def format_report(report: Mapping[str, Any]) -> str:
    """Return a `Survey.report` for the terminal."""

    def figure(key: str, scale: float, unit: str) -> str:
        return "unknown" if report[key] is None else f"{scale * report[key]:.4g} {unit}"

    rates, feet = (", ".join(report[key]) for key in ("rates_unchecked", "switches_unchecked"))
    unchecked = rates and f"the rates of {rates}; move them", feet and f"{feet}; press each"
    rows = [
        ("names", ", ".join(report["names"]) or "none"),
        ("samples", f"{report['samples']}, of which {report['bad_stamps']} had a bad stamp"),
        *(("skipped", f"{count}: {reason}") for reason, count in report["rejected"].items()),
        ("rate", figure("rate_hz", 1, "Hz")),
        ("longest gap", figure("longest_gap_s", 1e3, "ms")),
        ("delay", figure("delay_s", 1e3, "ms from stamp to arrival")),
        ("velocities", "estimated" if report["velocities_estimated"] else "not estimated"),
        *(("not yet checked", text) for text in unchecked if text),
        *(
            (name, "{last:+.3f} rad (from {least:+.3f} to {most:+.3f})".format(**angles))
            for name, angles in (report["pose"] or {}).items()
        ),
        ("pose", "plausible" if report["pose_plausible"] else "not plausible"),
        ("off the gait by", figure("manifold_distance_rad", 1, "rad")),
        *(("PROBLEM", problem) for problem in report["problems"]),
    ]
    verdict = "not ready" if report["problems"] else "no problem found"
    summary = format_table(["Dry run", f"{verdict}; no torque was sent"], rows)
    sources = [
        [name, *("-" if f[key] is None else f"{by * f[key]:.{n}f}" for key, _, by, n in _FIGURES)]
        for name, f in report["sources"].items()
    ]
    header = ["Sensor", *(title for _, title, _, _ in _FIGURES)]
    return f"{format_table(header, sources)}\n\n{summary}" if sources else summary
