"""The modes that a controller reports. They describe the measured state, and promise nothing."""

DISABLED = "disabled"
"""No torque is sent. Only the ROS node is ever in this mode."""

FOLLOWING = "following"
"""The user's input is applied, within the torque and ground-force limits."""

GUARDING = "guarding"
"""The state is near the edge of the set, and the safe input is taking over."""

STANDING = "standing"
"""The robot is on both feet, and follows the reference within the range of its plans."""

STARTING = "starting"
"""The robot is on its way from standing into the certified set."""

STOPPING = "stopping"
"""The robot is slowing down under the regulator, taking its last step or coming to rest."""

RECOVERING = "recovering"
"""The state is outside the set or off the manifold, or no input is feasible: a best effort.

With catch steps, the robot then steps until it is back in the set, or stands again.
"""

STEPPING = "stepping"
"""The robot follows a speed by choosing its steps. That is tested, and not proved."""

STOPPED = "stopped"
"""A fall has happened or cannot be avoided, or there is a fault: the joints are only damped."""

MANOEUVRES = (STANDING, STARTING, STOPPING)
"""The modes in which both feet may be down, and the state may rightly be outside the set."""

MODES = (DISABLED, FOLLOWING, GUARDING, RECOVERING, STOPPED, *MANOEUVRES, STEPPING)
"""The traced tick, its export and the telemetry give a mode as an index into this."""
