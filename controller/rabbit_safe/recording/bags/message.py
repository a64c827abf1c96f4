"""One recorded message, still serialised."""

from typing import NamedTuple


class Message(NamedTuple):
    """A topic, its type such as `std_msgs/msg/Float64`, the arrival in ns, and the CDR bytes."""

    topic: str
    type: str
    time: int
    data: bytes
