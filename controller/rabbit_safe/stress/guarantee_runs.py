"""One run of a calibrated realistic robot, and what became of the guarantee in it."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.hardware import Hardware
from rabbit_safe.calibration import fit_hardware
from rabbit_safe.control.reasons import Doubt
from rabbit_safe.control.tuning import TuningWarning
from rabbit_safe.model.arrays import Index
from rabbit_safe.simulator import Disturbances, Log, Scenario, policies, simulate
from rabbit_safe.simulator.disturbances import STIFFNESS_RANGE
from rabbit_safe.simulator.hostile import hostile_reference
from rabbit_safe.simulator.realistic_robot import realistic, true_hardware
from rabbit_safe.simulator.references import Constant
from rabbit_safe.simulator.scenario import TRUE_HARDWARE
from rabbit_safe.simulator.worsening import WorseningPlant
from rabbit_safe.stress.operators import Searcher, Shaker
from rabbit_safe.support.errors import RabbitError

OPERATORS = {
    "jumps": "leans that jump between ±1.5 rad",
    "shaken": "all the pitch acceleration there is, reversed at random",
    "adversary": "the input that lowers the margin fastest",
    "searching": "a search for the inputs that use most of E",
}

_CALIBRATION_STEPS = 10
_OPERATOR_SEEDS = 100  # The random stream; a plant has those before it.
_EVERY = 5  # Ticks between two looks at the robot's own margin
_ERRORS = (
    *("mass_error", "com_error", "motor_error", "joint_friction", "joint_damping"),
    *("delay", "drive_lag", "rate_lag", "switch_force", "switch_delay"),
    *("pitch_offset", "pitch_noise", "gyro_offset", "gyro_noise"),
)


@dataclass(frozen=True)
class Run:
    """The realistic robot of `seed`, under one of `OPERATORS`.

    Attributes:
        steps, duration: It ends after so many whole steps past the first, or so many s.
        multiple: Every error of the robot is this many times its usual size.
        cautious: False sets `Gains.caution` to 0.
        ideal: It runs the ideal certificate under the bundle's bounds, as if that were proved.
        push: The time in s, and the forward impulse in N s.
        onset: Until this time in s the errors have their usual size, for which it is calibrated.
    """

    seed: int
    operator: str
    steps: int
    duration: float
    multiple: float = 1.0
    catch_steps: bool = True
    cautious: bool = True
    ideal: bool = False
    push: tuple[float, float] | None = None
    onset: float | None = None

    @property
    def calibration(self) -> tuple[int, float]:
        """The seed and the multiple of the robot whose `Hardware` the controller is told."""
        return self.seed, self.multiple if self.onset is None else 1.0


@dataclass(frozen=True)
class Outcome:
    """How a run went.

    Attributes:
        steps, guaranteed: Its steps after the first, and those that were guaranteed throughout.
        fall: Why it fell, or nothing.
        notice: The seconds from its last guaranteed tick to the fall; infinite without both.
        lost: When each claim was lost, and why.
        peak: The largest share of a bound of `E` in each step.
        least_margin: That of the robot's own estimated state, over the guaranteed ticks.
        reaction: The seconds from the start of the push until the claim went. None if it had none.
    """

    run: Run
    steps: int
    guaranteed: int
    fall: str
    notice: float
    lost: tuple[tuple[float, str], ...]
    peak: tuple[float, ...]
    least_margin: float
    reaction: float | None


def magnified(bundle: Bundle, seed: int, multiple: float) -> Disturbances:
    """Return the realistic robot with larger errors, coarser encoders and a softer floor."""
    errors = realistic(bundle, seed)
    assert errors.floor_stiffness is not None
    larger: dict[str, Any] = {name: multiple * getattr(errors, name) for name in _ERRORS}
    return replace(
        errors,
        **larger,
        encoder_bits=errors.encoder_bits - math.ceil(math.log2(multiple)),
        floor_stiffness=max(errors.floor_stiffness / multiple, STIFFNESS_RANGE[0]),
    )


def calibrated(bundle: Bundle, base: Scenario, robot: tuple[int, float]) -> Hardware | None:
    """Return what a walk at zero lean shows of the robot of a seed and a multiple.

    The usual robot is told nothing for that walk. One with larger errors is told its timing, and
    None stands for a walk that was still too short or too wild to fit.
    """
    seed, multiple = robot
    scenario = _scenario(bundle, base, seed, multiple)
    told = None if multiple == 1 else TRUE_HARDWARE
    log = replace(scenario, steps=_CALIBRATION_STEPS, hardware=told).run(bundle)
    try:
        return fit_hardware(bundle, log.time, log.measured_q, log.measured_dq, log.torque).hardware
    except RabbitError:
        return None


def walk(bundle: Bundle, base: Scenario, run: Run, hardware: Hardware | None) -> Log:
    """Make the run. Without `hardware`, the controller is told the robot's true timing."""
    scenario = _scenario(bundle, base, *run.calibration)
    scenario = scenario.changed(pushes=(run.push,)) if run.push else scenario
    plant = scenario.make_plant(bundle)
    if run.onset is not None:
        worse = _scenario(bundle, base, run.seed, run.multiple).make_plant(bundle)
        plant = WorseningPlant(plant, worse, run.onset, bundle.limits.torque)
    controller = replace(scenario, no_catch_steps=not run.catch_steps).make_controller(bundle)
    controller.hardware = hardware or true_hardware(scenario.errors(bundle))
    if not run.cautious:
        controller.gains = replace(controller.gains, caution=0.0)
    if run.ideal:
        controller.override(objection=Doubt.NONE)
    rng = np.random.default_rng([run.seed, _OPERATOR_SEEDS])
    policy: dict[str, policies.Policy] = {
        "shaken": Shaker(bundle, scenario.tick_rate, rng),
        "adversary": policies.adversary,
        "searching": Searcher(bundle, rng),
    }
    jumps = hostile_reference(duration=run.duration, seed=run.seed)
    return simulate(
        controller,
        plant,
        jumps if run.operator == "jumps" else Constant(),
        run.duration,
        rate=scenario.tick_rate,
        steps=run.steps + 1,
        policy=policy.get(run.operator),
        foot_switches=scenario.reads_switches(bundle),
    )


def judge(bundle: Bundle, run: Run, log: Log) -> Outcome:
    """Return the outcome. The first step is left out, since no claim is made in its first ticks."""
    starts = np.flatnonzero(log.stance[1:] != log.stance[:-1]) + 1
    claimed = log.guaranteed == 1
    whole = np.logical_and.reduceat(claimed, starts) if len(starts) else np.empty(0, bool)
    used = np.nan_to_num(np.fmax.reduce(log.deviation, axis=1))
    peaks = np.maximum.reduceat(used, starts) if len(starts) else np.empty(0)
    whole[-1:] &= not log.fall
    whole, peaks = whole[: run.steps], peaks[: run.steps]  # The last tick may begin one more.
    last_claim = log.time[claimed].max(initial=-math.inf)
    return Outcome(
        run,
        len(whole),
        int(whole.sum()),
        str(log.fall or ""),
        float(log.fall.time - last_claim) if log.fall else math.inf,
        log.lost_claims,
        tuple(peaks.tolist()),
        _least_margin(bundle, log, np.flatnonzero(claimed)[::_EVERY]),
        _reaction(log, claimed, run.push[0]) if run.push else None,
    )


def attempt(
    bundles: tuple[Bundle, Bundle | None], base: Scenario, task: tuple[Run, Hardware | None]
) -> Outcome:
    """Make and judge a run, on the first bundle or on the second, whose certificate is ideal."""
    (run, hardware), (own, ideal) = task, bundles
    bundle = ideal if run.ideal and ideal else own
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TuningWarning)  # Large errors are there on purpose.
        return judge(bundle, run, walk(bundle, base, run, hardware))


def _scenario(bundle: Bundle, base: Scenario, seed: int, multiple: float) -> Scenario:
    return replace(base, realistic=True, disturbances=magnified(bundle, seed, multiple))


def _least_margin(bundle: Bundle, log: Log, ticks: Index) -> float:
    """A state that is past an end of the step counts as at that end, as it does in the tick."""
    states = np.column_stack([log.theta, log.dtheta, log.alpha, log.dalpha])[ticks]
    if not len(states):
        return math.inf
    theta, y = bundle.certificate_coordinates(states)
    return float(bundle.certificate.margin(theta.clip(*bundle.theta_range), y).min())


def _reaction(log: Log, claimed: NDArray[np.bool_], pushed: float) -> float | None:
    after = log.time >= pushed
    if not (after.any() and claimed[after.argmax()]):
        return None
    return float(log.time[after & ~claimed].min(initial=math.inf) - pushed)
