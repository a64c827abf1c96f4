import pytest

from rabbit_offline.support.code_digest import code_digest

CODE = "from a import b, c\nimport d\nLIMIT = 0\ndef f(x):\n    return x < LIMIT\n"


def test_comments_docstrings_and_the_layout_of_imports_do_not_count():
    dressed = '''"""A module."""
import d
from a import c
from a import (
    b,
)
LIMIT = 0  # rad
"""A limit."""
def f(x):
    """A function."""
    return (x
        < LIMIT)
'''
    assert code_digest(dressed) == code_digest(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [("<", "<="), ("= 0", "= 0.0"), ("= 0", "= None"), ("from a", "from e"), ("b, c", "b as c")],
)
def test_any_change_to_the_code_counts(old, new):
    assert code_digest(CODE.replace(old, new)) != code_digest(CODE)
