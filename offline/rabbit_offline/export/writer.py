"""Tracing the paper's law for one bundle, and filling in the C templates beside this file."""

import re
from functools import partial
from importlib.resources import files
from string import Template

from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law
from rabbit_safe.control.compiled import traced
from rabbit_safe.control.gains import PAPER
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import AT_EASE, reduce
from rabbit_safe.control.traction import keep_traction
from rabbit_safe.model.planar import Five
from rabbit_safe.tracing.branches import all_of, any_of, choose, is_number, when
from rabbit_safe.tracing.c_source import c_source
from rabbit_safe.tracing.symbols import FIVE, Symbol

FILES = ("rabbit_law.h", "rabbit_law.c", "example.c")


def c_files(bundle: Bundle, name: str) -> dict[str, str]:
    """Return the text of each of `FILES`. `name` is what the header calls the bundle."""
    (function,), limits = traced(bundle, {rabbit_law: (FIVE, FIVE, 0.0, 0.0)}), bundle.limits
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


def rabbit_law(bundle: Bundle, q: Five, dq: Five, desired: Symbol, tick: Symbol) -> list[Symbol]:
    """Return the margin and the four torques: a tick with no memory, on the left leg."""
    gains, settings = PAPER.suited(bundle), Settings(release_time=0.0, caution=0.0)
    state = reduce(bundle, q, dq, 1.0, gains.output_kp, gains.output_kd, AT_EASE)
    to_zero_lean = -PAPER.pitch_kp * state.alpha - PAPER.pitch_kd * state.dalpha
    wanted = law.saturate(state, choose(is_number(desired), desired, to_zero_lean))
    _, decision = law.regulate(bundle, settings, law.Guard(), state, wanted, 0.0, 0.0)
    lands = all_of(tick > 0, law.landing(bundle, state, tick))
    slippery, grip = any_of(state.lower > state.upper, lands), partial(keep_traction, bundle)
    torque = when(slippery, grip, q, dq, 1.0, decision.torque, lands, otherwise=decision.torque)
    return [decision.margin, *torque]
