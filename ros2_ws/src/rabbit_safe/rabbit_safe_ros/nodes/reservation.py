"""Keeping two launches on one computer apart, however long DDS takes to tell one of the other."""

import errno
import hashlib
import socket

from rclpy.node import Node


class Reservation:
    """The sole right to a topic, given by its full name, in this ROS domain and on this computer.

    It is the name of one of Linux's abstract sockets, which carries no traffic and is free again as
    soon as its process ends. A system without those grants every request.
    """

    def __init__(self, node: Node, topic: str) -> None:
        key = f"{node.context.get_domain_id()} {topic}".encode()
        self._name = f"\0rabbit_safe/{hashlib.sha256(key).hexdigest()}"
        self._socket: socket.socket | None = None

    def take(self) -> bool:
        """Return whether the right is ours, now or from before."""
        if self._socket is None:
            self._socket = socket.socket(socket.AF_UNIX)
            try:
                self._socket.bind(self._name)
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    self.release()
        return self._socket is not None

    def release(self) -> None:
        """Give the right up."""
        if self._socket is not None:
            self._socket.close()
            self._socket = None
