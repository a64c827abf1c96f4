"""The paper's law alone, with no memory: what `rabbit_law.h` and `rabbit_law.c` are filled with."""

from functools import partial

from rabbit_offline.export.generated import Generated
from rabbit_safe.bundle import Bundle
from rabbit_safe.control import law
from rabbit_safe.control.compiled import traced
from rabbit_safe.control.gains import PAPER
from rabbit_safe.control.settings import Settings
from rabbit_safe.control.state import AT_EASE, reduce
from rabbit_safe.control.traction import keep_traction
from rabbit_safe.model.planar import Five
from rabbit_safe.tracing.branches import all_of, any_of, choose, is_number, when
from rabbit_safe.tracing.symbols import FIVE, Symbol


def law_fields(bundle: Bundle) -> dict[str, object]:
    """Return the fields of the law's templates."""
    (function,) = traced(bundle, {rabbit_law: (FIVE, FIVE, 0.0, 0.0)})
    code, gains, proof = Generated(function), PAPER.suited(bundle), "proved"
    q, dq = (", ".join(map(repr, values.tolist())) for values in bundle.start_state())
    if bundle.tolerances:
        proof = "proved, but its tolerances also need the full controller's easing after touchdown"
    if bundle.model_bounds:
        proof = "proved, but its guarantee for a real robot needs the whole tick, in rabbit_tick.c"
    on_stack = code.reals + function.nnz_in() + function.nnz_out()
    return {
        **code.fields,
        "proof": proof,
        "output_kp": f"{gains.output_kp:g}",
        "output_kd": f"{gains.output_kd:g}",
        "q": q,
        "dq": dq,
        "stack": code.stack_bytes(on_stack),
    }


def rabbit_law(bundle: Bundle, q: Five, dq: Five, desired: Symbol, tick: Symbol) -> list[Symbol]:
    """Return the margin and the four torques: a tick with no memory, on the left leg."""
    gains, settings = PAPER.suited(bundle), Settings(release_time=0.0, caution=0.0)
    state = reduce(bundle, q, dq, 1.0, gains.output_kp, gains.output_kd, AT_EASE)
    to_zero_lean = -gains.pitch_kp * state.alpha - gains.pitch_kd * state.dalpha
    wanted = law.saturate(state, choose(is_number(desired), desired, to_zero_lean))
    _, decision = law.regulate(bundle, settings, law.Guard(), state, wanted, law.Context())
    lands = all_of(tick > 0, law.landing(bundle, state, tick))
    slippery, grip = any_of(state.lower > state.upper, lands), partial(keep_traction, bundle)
    torque = law.torque(bundle, state, decision.input)
    torque = when(slippery, grip, q, dq, 1.0, torque, lands, otherwise=torque)
    return [decision.margin, *torque]
