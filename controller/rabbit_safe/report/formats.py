"""What the name of an output file asks for, so that no file is of another kind than it says."""

import os
from collections.abc import Mapping
from pathlib import Path

from rabbit_safe.support.errors import InputError

_REMEDIES = {
    "pdf ps eps": "For a PDF, print the page from a browser.",
    "svg png jpg jpeg gif webp bmp tif tiff": "Each chart on the page can be saved as SVG.",
    "json": "For JSON, give --json.",
    "csv tsv xls xlsx ods txt md tex doc docx odt rtf ppt pptx yaml yml xml": "",
    "mp4 webm mov avi zip gz tar mat npy npz h5 parquet mcap db3 bag": "",
}
"""The suffixes of well-known formats. Any other name, such as `run.v2`, may be a page."""


def check_suffix(path: str | os.PathLike[str], others: Mapping[str, str] | None = None) -> None:
    """Raise `InputError` if the name promises a format that is neither HTML nor one of `others`.

    Args:
        others: The further suffixes that the command writes, such as ".svg", and what each holds.
    """
    written, suffix = {".html": "a page", **(others or {})}, Path(path).suffix.lower()
    for suffixes, remedy in _REMEDIES.items():
        if suffix[1:] in suffixes.split() and suffix not in written:
            choices = ", or ".join(f"{end} for {what}" for end, what in written.items())
            cause = f"{path}: this command cannot write {suffix} files"
            raise InputError(f"{cause}; end the name in {choices}. {remedy}".strip())
