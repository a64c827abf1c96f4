"""From a config to a proved bundle.

stages     the work itself: gait, manifold, search, and the two checks of each round
child      running a stage in a process that can be stopped at once
work       the results that are kept, so that a run can resume
measures   the size of a certified set
synthesis  the loop that runs the stages side by side and saves the best proved bundle
"""

from rabbit_offline.pipeline.synthesis import Synthesis, UnprovedError, synthesize
from rabbit_offline.pipeline.work import Round

__all__ = ["Round", "Synthesis", "UnprovedError", "synthesize"]
