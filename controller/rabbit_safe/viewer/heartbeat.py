"""A notice that the page shows by itself once the server has fallen silent."""

import time
from typing import TYPE_CHECKING

from rabbit_safe.report.markup import Markup, element

if TYPE_CHECKING:
    from viser import GuiApi

_PERIOD, _TIMEOUT = 0.5, 4.0  # s

_NOTICE = (
    "Lost the server. The picture is frozen, and the controls do nothing. If the program has "
    "ended, start it again."
)
_STYLE = f"""
@keyframes lost {{ to {{ visibility: visible; max-height: 12em; padding: 0.6em 0.9em; }} }}
#lost {{
  visibility: hidden; max-height: 0; overflow: hidden; font-weight: 600; font-size: 0.9em;
  color: white; background: #8b0000; animation: lost 0s {_TIMEOUT:g}s forwards;
}}"""


class Heartbeat:
    """A server that is gone cannot say so. The notice is therefore sent ahead, with a delay in its
    style, and each beat replaces it before that delay is over.
    """

    def __init__(self, gui: "GuiApi") -> None:
        gui.add_html(str(element("style", Markup(_STYLE))))
        self._notice = gui.add_html("")
        self.beat()

    def beat(self) -> None:
        """Put the notice off. Call it several times a second."""
        count = int(time.monotonic() / _PERIOD)  # viser sends the text only if it has changed.
        notice = element("div", _NOTICE, id="lost", role="alert", data_beat=count)
        self._notice.content = str(notice)
