"""The import paths of earlier releases. Each gives the very module that now does its job."""

from rabbit_safe.support.redirect import Redirect

MOVED = {
    "collocation": "rabbit_offline.gait.collocation",
    "config_file": "rabbit_safe.support.config_file",
    "dense_check": "rabbit_offline.reduced.dense_check",
    "kernel_page": "rabbit_offline.kernel.page",
    "options": "rabbit_safe.support.options",
    "orbits": "rabbit_offline.reduced.orbits",
    "shaping": "rabbit_offline.gait.shaping",
    "share": "rabbit_offline.kernel.share",
    "surface": "rabbit_offline.gait.surface",
    **{
        f"importer.{name}": f"rabbit_safe.model.importer.{name}"
        for name in ("anatomy", "document", "drives", "inspection", "tree")
    },
}
"""Each old path below `rabbit_offline`, and its new one."""

moved_module = Redirect("rabbit_offline", MOVED).attribute
