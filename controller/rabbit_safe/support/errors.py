"""The exceptions that Rabbit Safe raises on purpose, and the wording of the system's own."""

import re
import shutil


class RabbitError(Exception):
    """Base of every deliberate error. Its text names the place, the cause and the mend."""


class InputError(RabbitError, ValueError):
    """A file, argument or parameter is wrong. Commands exit with 2."""


class BundleError(InputError):
    """A bundle is missing, damaged or of a newer format."""


class InfeasibleError(RabbitError):
    """The request is well formed and has no answer, such as a gait past the limits. Exit 1."""


def system_cause(error: OSError) -> str:
    """Return why the system refused, in its own words. Not every `OSError` has a `strerror`."""
    if isinstance(error, shutil.Error) and isinstance(error.args[0], list):
        *_, cause = error.args[0][0]  # `copytree` lists each file that failed.
        return re.sub(r"^\[Errno \d+\] ", "", str(cause))
    return error.strerror or str(error) or type(error).__name__
