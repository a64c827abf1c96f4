"""Starting and stopping viser's web server."""

import io
import socket
import threading
import webbrowser
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from rabbit_safe.support.errors import InputError

if TYPE_CHECKING:
    from viser import ViserServer

LOOPBACK, DEFAULT_PORT = "127.0.0.1", 8080


def start_server(host: str, port: int) -> "ViserServer":
    """Listen on `port`, or on the next free one; 0 is any. Raises `InputError` if it cannot."""
    _check_address(host, port)
    import viser

    class PrivateServer(viser.ViserServer):
        def request_share_url(self, verbose: bool = True) -> None:
            """Refuse: viser would put the robot's controls on a public address."""

    with redirect_stdout(io.StringIO()):  # viser prints a banner, however quiet it is told to be.
        server = PrivateServer(host, port, label="Rabbit Safe", verbose=False)
    server.gui.configure_theme(show_logo=False, show_share_button=False, control_width="large")
    server.gui.add_markdown("<title>Rabbit Safe live view</title>")  # viser has no setting for it.
    return server


def stop_server(server: "ViserServer") -> None:
    """Close the port and every connection."""
    with redirect_stdout(io.StringIO()):
        server.stop()


def server_url(server: "ViserServer") -> str:
    """Return the address for a browser on this machine."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(server.get_host(), server.get_host())
    return f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"


def open_page(url: str) -> None:
    """Open the user's browser, without waiting for it."""
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _check_address(host: str, port: int) -> None:
    """viser waits for ever on an address that it cannot bind, so try it first."""
    if not 0 <= port <= 65535:
        raise InputError(f"port is {port}; it must be from 1 to 65535, or 0 for any free one")
    if not host.strip():  # An empty host would mean every interface.
        raise InputError(f"host is empty; give {LOOPBACK} or another address of this machine")
    try:
        family = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0][0]
        socket.create_server((host, 0), family=family).close()
    except (OSError, UnicodeError):
        raise InputError(
            f"host is {host!r}; it must be {LOOPBACK} or another address of this machine"
        ) from None
    for attempt in range(port, min(port + 100, 65536)):
        try:
            return socket.create_server((host, attempt), family=family).close()
        except PermissionError:
            raise InputError(f"port {port} needs privileges; choose one above 1023") from None
        except OSError:
            continue
    raise InputError(f"port {port} and those after it are in use; choose another, or 0 for any")
