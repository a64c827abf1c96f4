"""A qualification in words, as a table, and as plain data."""

import math
import textwrap
from dataclasses import asdict
from typing import Any

from rabbit_safe.bundle.plans import NO_PLANS
from rabbit_safe.stress.qualification import CONFIDENCE, Qualification, Result
from rabbit_safe.stress.remedies import Remedy
from rabbit_safe.stress.summary import Table
from rabbit_safe.stress.twins import CHECKS, Timing
from rabbit_safe.support.tables import format_table

NOTE = (
    f"Each run is another twin. With {CONFIDENCE:.0%} confidence, the share of all such twins that "
    "fail a check is below its bound. That is a test in simulation, and not a proof."
)

_WIDTH = 100
_OFTEN = 0.1  # The share of the time at a motor's limit that is worth a word


def answer(found: Qualification) -> str:
    """Return yes or no, with the reasons for a no."""
    if found.qualified:
        return "Qualified: yes."
    reasons = [
        f"{len(result.failures)} of {len(result.runs)} runs failed the check {result.name}"
        for result in found.results
        if result.missed
    ]
    if not found.bundle.proved:
        reasons.append("the bundle is not proved")
    if not found.bundle.plans:
        reasons.append("the robot cannot stand")
    why = "; ".join(reasons) or "there were too few runs to say yes, though no check was missed"
    cures = [f" What helps most is to {one.advice}." for one in found.remedies if one.cures]
    return f"Qualified: no, because {why}.{''.join(cures[:1])}"


def twins(found: Qualification) -> str:
    """Return the timing that the twins had, and which of it was assumed."""
    timing, known = Timing.of(found.bundle, found.hardware), found.hardware
    parts = {
        "delay": f"a delay of {1e3 * timing.delay:.3g} ms",
        "rate_lag": f"a rate lag of {1e3 * timing.rate_lag:.3g} ms",
        "rate": f"a rate of {timing.rate:g} Hz",
    }
    texts = [text + " (assumed)" * (getattr(known, key) is None) for key, text in parts.items()]
    return "The twins of {} had {}, {} and {}.".format(found.bundle.robot.name, *texts)


def guarantee(found: Qualification) -> str:
    """Return the share of the walking that the proof covers."""
    share = found.share("guaranteed")
    text = f"The guarantee was claimed for {math.floor(100 * share)}% of the hostile walks' time."
    if not (found.bundle.tolerances or found.bundle.model_bounds):
        text += " This bundle is proved for the ideal robot alone, which a real one is not."
    elif found.hardware.delay is None:
        text += " The controller was not told its delay."
    return text


def advice(found: Qualification) -> list[str]:
    """Return what to change, with what matters most first."""
    bundle, lines = found.bundle, []
    if not bundle.proved:
        lines.append("Use a bundle that `rabbit-offline synthesize` has proved.")
    if not bundle.plans:
        lines.append(_sentence(NO_PLANS))
    cures = [remedy for remedy in found.remedies if remedy.cures]
    lines += [f"{_sentence(remedy.advice)} {_effect(remedy)}" for remedy in cures]
    if found.remedies and not cures:
        lines.append(
            "The cause is not certain, since no one change to the hardware or the model cured most "
            "of the failed runs. Replay one, and try a bundle with a slower gait, more clearance "
            "or larger reserves."
        )
    if found.remedies and (saturated := found.share("saturated")) > _OFTEN:
        lines.append(f"A motor was at its limit for {saturated:.0%} of the hostile walks' time.")
    lines += found.warnings
    if not found.remedies and any(result.runs and not result.complete for result in found.results):
        lines.append("Leave out --runs, to make every check in full.")
    if None in (found.hardware.delay, found.hardware.rate_lag, found.hardware.rate):
        lines.append(
            "Once the robot has walked, measure its timing with `rabbit-safe calibrate`, and "
            "qualify again with --hardware."
        )
    return lines


def checks_table(found: Qualification) -> Table:
    """Return a header, and the cells of each check."""
    return ["check", "runs", "failed", "allowed", "bound", "result"], [
        [
            result.name,
            *map(str, (len(result.runs), len(result.failures), result.allowed)),
            f"{math.ceil(1000 * result.bound) / 10:g}%",
            _verdict(result),
        ]
        for result in found.results
    ]


def replays(found: Qualification, result: Result, name: str) -> list[str]:
    """Return each failure as a shell comment, over the command that repeats it if one does."""
    return [
        f"# {result.name}: {cause}\n{run.command(found.bundle, name)}".rstrip()
        for run, cause in result.failures
    ]


def as_text(found: Qualification, name: str) -> str:
    """Return all of it for the terminal. `name` is the bundle's, for the commands."""
    facts = textwrap.fill(" ".join([twins(found), NOTE, guarantee(found)]), _WIDTH)
    blocks = [format_table(*checks_table(found)), facts]
    if first := [text for result in found.results for text in replays(found, result, name)[:1]]:
        blocks.append("\n".join(["The first failure of each check (the report has all):", *first]))
    if lines := advice(found):
        indents: dict[str, Any] = {"initial_indent": "- ", "subsequent_indent": "  "}
        items = (textwrap.fill(line, _WIDTH, break_on_hyphens=False, **indents) for line in lines)
        blocks.append("\n".join(["What to change:", *items]))
    return "\n\n".join([*blocks, textwrap.fill(answer(found), _WIDTH)])


def as_data(found: Qualification, name: str) -> dict[str, Any]:
    """Return all of it, for JSON."""
    return {
        "qualified": found.qualified,
        "answer": answer(found),
        "checksum": found.bundle.checksum,
        "proved": found.bundle.proved,
        "hardware": asdict(found.hardware),
        "timing": Timing.of(found.bundle, found.hardware)._asdict(),
        "confidence": CONFIDENCE,
        "guaranteed_share": found.share("guaranteed"),
        "saturated_share": found.share("saturated"),
        "checks": [
            {
                "check": result.name,
                "about": CHECKS[result.name].about,
                "runs": len(result.runs),
                "failed": len(result.failures),
                "allowed": result.allowed,
                "bound": result.bound,
                "passed": result.complete and not result.missed,
                "failures": [
                    {"failure": cause, "command": run.command(found.bundle, name) or None}
                    for run, cause in result.failures
                ],
            }
            for result in found.results
        ],
        "remedies": [{**remedy._asdict(), "cures": remedy.cures} for remedy in found.remedies],
        "advice": advice(found),
    }


def _verdict(result: Result) -> str:
    return "MISSED" if result.missed else "passed" if result.complete else "too few runs"


def _effect(remedy: Remedy) -> str:
    return f"With that, {remedy.passed} of the {remedy.tried} failed runs that were retried passed."


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
