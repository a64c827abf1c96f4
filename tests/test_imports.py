"""No file imports itself by way of others, not even for types or inside a function."""

from graphlib import CycleError, TopologicalSorter

import pytest

from rabbit_offline.support.sources import OURS, direct_imports, source_file


def modules(package):
    folder = source_file(package).parent
    for path in folder.rglob("*.py"):
        name = ".".join((package, *path.relative_to(folder).with_suffix("").parts))
        yield name.removesuffix(".__init__")


@pytest.mark.parametrize("package", OURS)
def test_no_files_import_each_other(package):
    names = set(modules(package))
    graph = {name: direct_imports(name) & names for name in names}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_imports_for_types_and_inside_functions_are_seen():
    assert "rabbit_safe.bundle.storage" in direct_imports("rabbit_safe")
    assert "rabbit_offline.config" in direct_imports("rabbit_offline.cli.verify")
