"""Standing, starting and stopping: what the controller does when it is not simply walking."""

from rabbit_safe.control.standing.machine import Phase, StateMachine
from rabbit_safe.control.standing.posture import NEITHER, STANDING, WALKING, Posture, posture

__all__ = ["NEITHER", "STANDING", "WALKING", "Phase", "Posture", "StateMachine", "posture"]
