"""Reading any URDF as a symmetric planar five-link `Robot`.

document    the XML, and the numbers in it
vocabulary  what is misspelt in it, or would go unread
tree        rigid bodies and moving joints, placed as they are with every joint at zero
anatomy     which of them are the base, the torso, the legs and the feet
boom        the inertia, lift and drag of an arm that carries the torso
drives      what the URDF says about each motor
inspection  all of that measured in the project's conventions, one leg against the other
"""

from rabbit_safe.model.importer.inspection import Feet, Inspection, inspect_urdf, load_robot

__all__ = ["Feet", "Inspection", "inspect_urdf", "load_robot"]
