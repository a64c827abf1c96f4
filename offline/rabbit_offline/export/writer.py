"""Tracing the paper's law for one bundle, and filling in the C templates beside this file."""

import re
from importlib.resources import files
from math import inf
from string import Template

import casadi as ca

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law
from rabbit_safe.control.compiled import trace
from rabbit_safe.control.gains import PAPER
from rabbit_safe.control.tightening import latency
from rabbit_safe.model.planar import Five
from rabbit_safe.tracing.compiler import c_source
from rabbit_safe.tracing.symbols import Symbol, choose, clip

FILES = ("rabbit_law.h", "rabbit_law.c", "example.c")


def c_files(bundle: Bundle, name: str) -> dict[str, str]:
    """Return the text of each of `FILES`. `name` is what the header calls the bundle."""
    function, limits = trace(rabbit_law_traced, bundle, (5, 5, 1, 1)), bundle.limits
    q, dq = (", ".join(map(repr, values.tolist())) for values in bundle.start_state())
    gains, proof = PAPER.suited(bundle), "proved"
    if bundle.tolerances:
        proof = "proved, but its tolerances also need the full controller's easing after touchdown"
    fields = {
        # Anything else could end the comment that the name stands in.
        "bundle": re.sub(r"[^A-Za-z0-9_.+-]", "_", name),
        "checksum": bundle.checksum,
        "proof": proof if bundle.proved else "NOT PROVED, so it gives no guarantee",
        "output_kp": f"{gains.output_kp:g}",
        "output_kd": f"{gains.output_kd:g}",
        "blend_width": f"{bundle.certificate.blend_width:g}",
        "hip_torque": f"{limits.hip_torque:g}",
        "knee_torque": f"{limits.knee_torque:g}",
        "back": f"{bundle.lean_range[0]:g}",
        "forward": f"{bundle.lean_range[1]:g}",
        "q": q,
        "dq": dq,
        "generated": c_source([function]),
        "arguments": function.sz_arg(),
        "results": function.sz_res(),
        "integers": max(function.sz_iw(), 1),
        "reals": max(function.sz_w(), 1),
    }
    templates = files(__package__) / "templates"
    return {
        file: Template((templates / f"{file}.in").read_text("utf-8")).substitute(fields)
        for file in FILES
    }


def rabbit_law_traced(
    bundle: Bundle, q: Five, dq: Five, desired: Symbol, tick: Symbol
) -> list[Symbol]:
    """Return the margin and the four torques: a tick with no memory, on the left leg."""
    gains = PAPER.suited(bundle)
    state = law.observe(bundle, q, dq, 1.0, gains.output_kp, gains.output_kd)
    to_zero_lean = -PAPER.pitch_kp * state.alpha - PAPER.pitch_kd * state.dalpha
    desired = ca.if_else(ca.fabs(desired) <= inf, desired, to_zero_lean)
    infeasible = state.lower > state.upper
    saturated = clip(desired, state.lower, state.upper)
    (wanted,) = choose(infeasible, law.least_violation(bundle, state), [saturated])
    results = law.regulate(bundle, state, wanted, 1.0, 0.0, [0.0] * 3, [0.0] * 5)
    margin, torque = results[2], results[5:9]
    lands = ca.logic_and(tick > 0, law.landing(bundle, state, latency([tick, 0.0, 0.0])))
    gripping = law.keep_traction(bundle, q, dq, 1.0, torque, lands)
    return [margin, *choose(ca.logic_or(infeasible, lands), gripping, torque)]
