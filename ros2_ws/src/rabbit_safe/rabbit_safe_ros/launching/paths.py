"""Where the files and folders that a launch is given lie. A node may run in another folder."""

import os
from collections.abc import Mapping
from typing import Any

from rabbit_safe.bundle.storage import shipped_bundles
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.text import expand_path


def absolute(path: str, folder: str = "") -> str:
    """Return the full path of one that is relative to `folder`, or else to the working folder."""
    return str((expand_path(folder) / expand_path(path)).absolute())


def beside(parameter_file: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a parameter file's values, with their paths taken from the file's own folder.

    A bundle is looked for in the working folder first. Raises `InputError` if it is in neither.
    """
    folder, found = str(expand_path(parameter_file).parent), dict(values)
    if values.get("hardware_file"):
        found["hardware_file"] = absolute(values["hardware_file"], folder)
    bundle = values.get("bundle")
    if bundle and bundle not in shipped_bundles():
        places = dict.fromkeys((absolute(bundle), absolute(bundle, folder)))
        if not (there := list(filter(os.path.exists, places))):
            raise InputError(
                f"{parameter_file}: no such bundle: {bundle:.200} is not at "
                f"{' or '.join(places):.1000}, nor one of {', '.join(shipped_bundles())}"
            )
        found["bundle"] = there[0]
    return found
