"""The numbers by which the traced tick explains itself, and their texts."""

from enum import IntEnum


class Worded(IntEnum):
    """Numbered from zero in order, each with a `text`."""

    text: str

    def __new__(cls, text: str) -> "Worded":
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.text = int(member), text
        return member


class Reason(Worded):
    """Why the mode is `recovering` or `stopped`, or why a robot does not start."""

    NONE = ""
    INFEASIBLE = "no input keeps the torques and the ground force within their limits"
    OUTSIDE = "the state is outside the certified set"
    OFF_MANIFOLD = "the legs are off the manifold"
    OUT_OF_STEP = "the phase is outside the step"
    FALLEN = "fallen: the torso is past its pitch limit"
    FALLING_FORWARDS = "falling forwards: the swing foot has not landed"
    FALLING_BACKWARDS = "falling backwards: too slow to pass over the stance foot"
    LEGS_LOST = "falling: the legs are too far from the gait to place the next step"
    LOST_FOOTING = "falling: the robot has lost its footing"
    IMPLAUSIBLE = "a joint angle or rate is not a finite, plausible number"
    NO_RATES_YET = "a rate is not given, and the samples are still too few to estimate it"
    CLOCK_STANDS = "the time does not advance, so it can stand but not start"
    CATCHING = "taking steps to catch a fall"
    RUNS_AWAY = "falling forwards: no step can reach far enough"
    RUNS_BACK = "falling backwards: no step can reach far enough"
    TIPS_OVER = "falling: the hips cannot stop the torso short of its pitch limit"
    COLLAPSES = "falling: the legs have given way"


class Progress(Worded):
    """How far a start or a stop has come."""

    NONE = ""
    NO_START = "cannot start unless the feet are {narrowest:.2f} to {widest:.2f} m apart"
    SLIDING = "the feet have slid since it came to rest"
    READYING = "coming to the pose that it starts from"
    PUSHING_OFF = "pushing off"
    SLOWING = "walking on until it can take a last step"
    TOO_SLOW = f"{SLOWING}: too slow"
    TOO_FAST = f"{SLOWING}: too fast"
    LEANING = f"{SLOWING}: the torso is not yet back at zero lean"
    OFF_MANIFOLD = f"{SLOWING}: the legs are off the manifold"
    LAST_STEP = "taking the last step"
    CATCHING = "coming to rest on both feet"
    RETURNING = "stepping back into the proved gait"


class Doubt(Worded):
    """Which of the theorem's assumptions has failed. Where a text is missing, the tick has more."""

    NONE = ""
    TOO_SOON = "too few samples have been seen"
    UNPROVED = "the bundle is not proved"
    UNSAFE = "safety is off"
    UNTUNED = "the gains or the blend do not suit the tick"
    OTHER_GAINS = "the gains are not the proved ones: output_kp {kp:g} and output_kd {kd:g}"
    OTHER_GUARD = "the guard is not the proved one: blend"
    NO_SWITCHES = "there are no foot switches"
    NOT_WALKING = "standing, starting and stopping are not proved"
    TROUBLE = "{reason}"
    GLITCH = "{glitch}"
    WITHDRAWN = "{cause}"
    LONG_TICK = "a tick is longer than {tick:g} ms"
    CLOCK_STANDS = "the state has changed, and the time has not"
    NOT_THE_MODEL = "the motion is not the model's, as with noise, delay or a push"
    FLOOR = "the floor is not level and rigid"
    OFF_MANIFOLD = "the legs are off the manifold"
    PAST_TOLERANCES = "the motion is past the tolerances on masses, motors, delay or sensors"
    STEEP = f"{FLOOR}, within the tolerance on its slope"
    OUTSIDE_TUBE = "the legs are outside the proved tube"
    STEPPING = "stepping is tested, not proved"
    FAR_PHASE = "the phase is too far from the reference model's"
    FAR_PHASE_RATE = "the phase's rate is too far from the reference model's"
    FAR_LEAN = "the lean is too far from the reference model's"
    FAR_LEAN_RATE = "the lean's rate is too far from the reference model's"
    FAR_MOMENTUM = "the momentum is too far from the reference model's"
    FAR_LEGS = "the legs' angles are too far from the manifold"
    FAR_LEG_RATES = "the legs' rates are too far from the manifold"
    FAR_TOUCHDOWN = "the foot landed too far from the end of the step"
    JOINT_LIMIT = "a joint or the pitch is past its limit"
    NO_CLEARANCE = "the swing foot or the body is not clear of the floor"
    NO_PROGRESS = "the phase does not advance"
    NO_MODEL = "the reference model has only now started afresh"
