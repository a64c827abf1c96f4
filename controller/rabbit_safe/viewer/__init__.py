"""The live view in a browser. It needs viser, from the `viewer` extra, once a view is opened."""

from rabbit_safe.viewer.live import run_live
from rabbit_safe.viewer.messages import Controls, Sample
from rabbit_safe.viewer.view import LiveView

__all__ = ["Controls", "LiveView", "Sample", "run_live"]
