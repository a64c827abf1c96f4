"""The exceptions that Rabbit Safe raises on purpose."""


class RabbitError(Exception):
    """Base of every deliberate error. Its text names the place, the cause and the mend."""


class InputError(RabbitError, ValueError):
    """A file, argument or parameter is wrong. Commands exit with 2."""


class BundleError(InputError):
    """A bundle is missing, damaged or of a newer format."""


class InfeasibleError(RabbitError):
    """The request is well formed and has no answer, such as a gait past the limits. Exit 1."""
