"""The HTML report of a qualification."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rabbit_safe.report import Chart, code, paragraph, section, table, warning, write_page
from rabbit_safe.report.markup import Markup, element
from rabbit_safe.stress import qualification_summary as summary
from rabbit_safe.stress.hanging import AT_REST
from rabbit_safe.stress.qualification import Qualification
from rabbit_safe.stress.twins import CHECKS


def write_qualification(
    path: str | os.PathLike[str], found: Qualification, name: str, command: str
) -> Path:
    """Write one self-contained page, atomically. `command` is the one that made the results."""
    answer, (header, rows) = summary.answer(found), summary.checks_table(found)
    content = [
        paragraph(element("strong", answer)) if found.qualified else warning(answer),
        paragraph(summary.twins(found), " ", summary.guarantee(found)),
    ]
    if lines := summary.advice(found):
        content.append(section("What to change", element("ul", *(element("li", x) for x in lines))))
    described = [[*row, CHECKS[row[0]].about] for row in rows]
    checks = table([*header, "each twin must"], described), paragraph(summary.NOTE)
    content.append(section("The checks", *checks, *_failures(found, name)))
    if found.remedies:
        effects = [[one.advice, f"{one.passed} of {one.tried}"] for one in found.remedies]
        content.append(section("Failed runs, made again", table(["change", "passed"], effects)))
    checksum = paragraph(f"The bundle's checksum is {found.bundle.checksum[:12]}.")
    content.append(section("After a fall", _settling(found)))
    content.append(section("To repeat this", code(command), checksum))
    return write_page(path, f"Qualification of {found.bundle.robot.name}", content)


def _failures(found: Qualification, name: str) -> Iterator[Markup]:
    for result in found.results:
        if replays := summary.replays(found, result, name):
            title = element("summary", f"The failures of {result.name} ({len(replays)})")
            yield element("details", title, code("\n".join(replays)))


def _settling(found: Qualification) -> Chart:
    runs = [one.settling for result in found.results for one in result.outcomes if one.settling]
    caption = "The torso is held, and the legs are let go swinging. This is the worst of the twins."
    chart = Chart("The hanging legs", "time (s)", "fastest joint (rad/s)", caption=caption)
    worst = np.max([run.rates for run in runs], axis=0)
    return chart.line(runs[0].times, worst, "under damping").level(AT_REST, "at rest")
