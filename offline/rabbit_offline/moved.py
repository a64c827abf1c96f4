"""The import paths of earlier releases. Each gives the very module that now does its job."""

from rabbit_safe.support.redirect import Redirect

MOVED = {
    "config_file": "rabbit_safe.support.config_file",
    "options": "rabbit_safe.support.options",
    **{
        f"importer.{name}": f"rabbit_safe.model.importer.{name}"
        for name in ("anatomy", "document", "drives", "inspection", "tree")
    },
}
"""Each old path below `rabbit_offline`, and its new one."""

moved_module = Redirect("rabbit_offline", MOVED).attribute
