"""From a user's URDF to a starting config. The reader itself is `rabbit_safe.model.importer`."""

from rabbit_safe.model.importer import Feet, Inspection, inspect_urdf, load_robot

__all__ = ["Feet", "Inspection", "inspect_urdf", "load_robot"]
