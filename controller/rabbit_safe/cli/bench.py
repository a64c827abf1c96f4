"""`rabbit-safe bench`: measurements of the controller."""

import argparse
import json
from importlib.util import find_spec
from typing import Any

from rabbit_safe.bench import check_pushes, compare_guards, leans, time_controller
from rabbit_safe.bench.pushes import MULTIPLES
from rabbit_safe.bench.safeguards import TRIALS, compare_safeguards
from rabbit_safe.bench.speed import NOISY, TARGETS, time_export
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import ANSWER_IS_NO, SUCCESS
from rabbit_safe.cli.walk_options import (
    accept_negative_numbers,
    add_bundle,
    add_estimator,
    add_robot,
    read_setup,
)
from rabbit_safe.support.tables import format_table

_Outcome = tuple[dict[str, Any], str, bool]  # The results as data and as text, and the answer
_ROBOTS = {"no_governor": "noisy, no governor", "virtual_machine": "noisy, VM"}
_SPEED_COLUMNS = {
    "step_median_us": ("step us", ".1f"),
    "step_p99_us": ("p99", ".1f"),
    "solve_median_us": ("bare solve us", ".1f"),
    "own_solve_median_us": ("own call us", ".1f"),
    "ratio": ("ratio", ".2f"),
    "p99_ratio": ("p99 ratio", ".2f"),
    "own_ratio": ("to own call", ".2f"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add(
        "what",
        nargs="?",
        choices=_BENCHMARKS,
        default="speed",
        help="speed (the default) times whole steps beside a bare OSQP solve; guards compares the "
        "blend with the barrier; push checks the push margin against simulated pushes; leans "
        "holds each requested lean; safeguards walks with and without each of them",
    )
    accept_negative_numbers(parser)
    add_bundle(parser)
    add("--json", action="store_true", help="print the results as JSON")
    add("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    add = parser.add_argument_group("speed, guards and safeguards").add_argument
    add("--duration", type=float, default=20.0, metavar="S", help="of each walk (default: 20)")
    pushes = parser.add_argument_group("push")
    add_robot(pushes)
    add_estimator(pushes)
    add = pushes.add_argument
    add("--states", type=int, default=50, metavar="N", help="to push, of each kind (default: 50)")
    add("--seed", type=int, default=0, metavar="N", help="seeds the states (default: 0)")
    add = parser.add_argument_group("safeguards").add_argument
    add("--walks", type=int, default=12, metavar="N", help="of each kind (default: 12)")
    add("--trials", choices=TRIALS, nargs="+", help="the kinds of walk (default: all)")
    add = parser.add_argument_group("leans").add_argument
    add("--requests", type=float, nargs="+", metavar="RAD", help="(default: -1.1 to 0.9)")
    add("--hold", type=float, default=9.0, metavar="S", help="each request (default: 9)")
    parser.epilog = "Exits with 1 if a target is missed, or if a guard lets the robot fall."


def run(args: argparse.Namespace) -> int:
    """Measure, print the results and return the exit code."""
    results, text, good = _BENCHMARKS[args.what](load_bundle(args.bundle), args)
    print(json.dumps(results, indent=1, allow_nan=False) if args.json else text)
    return SUCCESS if good else ANSWER_IS_NO


def _speed(bundle: Bundle, args: argparse.Namespace) -> _Outcome:
    results, rows = dict[str, Any](), []
    for qp in TARGETS:
        noisy = time_controller(bundle, qp, args.duration, NOISY)
        others = {
            "no_governor": time_controller(bundle, qp, args.duration, NOISY, governor=False),
            "ideal": time_controller(bundle, qp, args.duration),
            "virtual_machine": time_controller(bundle, qp, args.duration, NOISY, compiled=False),
        }
        if find_spec("mujoco"):
            others["realistic"] = time_controller(bundle, qp, args.duration, realistic=True)
        judged = [noisy, *(others[name] for name in ("no_governor", "realistic") if name in others)]
        results[qp] = noisy | others | {"met": all(run["met"] for run in judged)}
        for name, run in {"noisy": noisy, **others}.items():
            ticks = run["ticks"]["all"]
            active = run["ticks"].get("qp_active", {}).get("count", 0) / ticks["count"]
            cells = (format(ticks[key], style) for key, (_, style) in _SPEED_COLUMNS.items())
            rows.append([qp, _ROBOTS.get(name, name), f"{active:.0%}", *cells])
    header = ["qp", "robot", "QP active", *(title for title, _ in _SPEED_COLUMNS.values())]
    verdicts = [
        f"{qp}: the target of {result['target']:g} times on the noisy and the realistic robot is "
        + ("met" if result["met"] else "missed")
        + ("" if result["compiled"] else "; the law could not be compiled")
        for qp, result in results.items()
    ]
    bare = results["exact"].get("realistic", {}).get("ticks", {}).get("all")
    if bare and (exported := time_export(bundle, bare["solve_median_us"])):
        results["c"] = exported
        verdicts.append(
            "c: the exported tick takes {step_median_us:.1f} us, or {ratio:.2f} times; the target "
            "of {target:g} is ".format(**exported)
            + ("met" if exported["met"] else "missed")
        )
    text = "\n".join([format_table(header, rows), "", *verdicts])
    return results, text, all(result["met"] for result in results.values())


def _guards(bundle: Bundle, args: argparse.Namespace) -> _Outcome:
    walks = compare_guards(bundle, args.duration)
    styles = {"tracking_error": ".3f", "torque_rate": ".0f", "least_margin": ".3f"}
    rows = [
        [walk["reference"], walk["guard"], *(format(walk[key], styles[key]) for key in styles)]
        for walk in walks
    ]
    header = ["reference", "guard", "RMS error, rad", "RMS torque rate, N m/s", "least margin"]
    falls = [
        f"{walk['reference']}, {walk['guard']}: fell ({walk['fall']['cause']})"
        for walk in walks
        if walk["fall"]
    ]
    return {"walks": walks}, "\n".join([format_table(header, rows), *falls]), not falls


def _push(bundle: Bundle, args: argparse.Namespace) -> _Outcome:
    groups = check_pushes(
        bundle, args.states, seed=args.seed, jobs=args.jobs, base=read_setup(args)
    )
    header = ["states", "push", "count", "median N s", *(f"falls at {k:g}x" for k in MULTIPLES)]
    header += ["foreseen", "median warning, s", "false alarms"]
    rows = [
        [
            *(row[key] for key in ("states", "direction", "pushes")),
            f"{row['median_estimate']:.1f}",
            *row["falls"],
            row["falls_foreseen"],
            f"{row['median_warning']:.2f}" if row["median_warning"] else "-",
            row["false_alarms"],
        ]
        for row in groups
    ]
    unsafe, total = sum(row["falls"][0] for row in groups), sum(row["pushes"] for row in groups)
    verdict = f"The estimate erred on the unsafe side in {unsafe} of {total} pushes."
    results = {"groups": groups, "unsafe": unsafe, "pushes": total}
    return results, f"{format_table(header, rows)}\n\n{verdict}", True


def _leans(bundle: Bundle, args: argparse.Namespace) -> _Outcome:
    holds = leans.hold_leans(bundle, args.requests or leans.REQUESTS, args.hold, args.jobs)
    reach, keys = leans.brief_reach(bundle), ("request", "target", *leans.LIMITS)
    rows = [[f"{row[key]:.3f}" if key in row else "fell" for key in keys] for row in holds]
    met = min(reach) >= leans.BRIEF_REACH and not any(
        row["fall"] or row[key] > limit for row in holds for key, limit in leans.LIMITS.items()
    )
    text = (
        f"{format_table([key.replace('_', ' ') for key in keys], rows)}\n\n"
        f"Asked for ±{leans.BRIEF_LEAN:g} rad for {leans.BRIEF_TIME:g} s, it reaches "
        f"-{reach[0]:.3f} and +{reach[1]:.3f} rad. The targets are {'met' if met else 'missed'}."
    )
    return {"range": bundle.lean_range, "holds": holds, "reach": reach, "met": met}, text, met


def _safeguards(bundle: Bundle, args: argparse.Namespace) -> _Outcome:
    groups = compare_safeguards(bundle, args.walks, args.duration, args.jobs, args.trials)
    styles = {"trial": "", "without": "", "falls": "", "outside": ".2%"}
    styles |= {"torque_change": ".2f", "lean_error": ".3f"}
    rows = [[format(row[key], style) for key, style in styles.items()] for row in groups]
    header = ["trial", "without", f"falls in {args.walks}", "margin < 0"]
    header += ["N m a tick", "lean error"]
    return {"walks": args.walks, "groups": groups}, format_table(header, rows), True


_BENCHMARKS = {
    "speed": _speed,
    "guards": _guards,
    "push": _push,
    "leans": _leans,
    "safeguards": _safeguards,
}
