import pytest

from rabbit_safe import InputError
from rabbit_safe.support.text import read_text, size_text


@pytest.mark.parametrize(
    ("size", "text"),
    [(0, "0 bytes"), (1023, "1023 bytes"), (1536, "1.5 KiB"), (2**24, "16 MiB"), (2**33, "8 GiB")],
)
def test_a_size_is_given_in_a_unit_that_suits_it(size, text):
    assert size_text(size) == text


def test_a_file_past_its_limit_is_refused_with_that_limit(tmp_path):
    (tmp_path / "big.yaml").write_text("#" * (2**16 + 1))
    with pytest.raises(InputError, match=r"big\.yaml: larger than the limit of 64 KiB"):
        read_text(tmp_path / "big.yaml", 2**16)
