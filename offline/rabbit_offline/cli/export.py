"""`rabbit-offline export`: a bundle's controller as C."""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

from rabbit_offline.export.writer import FILES, PREFIX, c_files
from rabbit_safe.bundle.hardware import load_hardware
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import FileKind, check_output, open_output

_EXPORTED = FileKind("C export", r"\W*Rabbit Safe's (?:control law|tick)")


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("bundle", help="a shipped name or a folder")
    add("--out", required=True, metavar="DIR", help=f"the folder for {', '.join(FILES)}")
    add("--hardware", metavar="FILE", help="tell the tick this hardware.yaml")
    add(
        "--prefix",
        default=PREFIX,
        metavar="NAME",
        help="begin every C name with this, to link several exports (default: %(default)s)",
    )
    add("--allow-unproved", action="store_true", help="export a bundle that gives no guarantee")
    add("--json", action="store_true", help="print the files and the checksum as JSON")


def run(args: argparse.Namespace) -> int:
    """Write the files and return the exit code."""
    bundle = load_bundle(args.bundle)
    if not bundle.proved and not args.allow_unproved:
        raise InputError(
            f"{args.bundle}: this bundle is not proved, so it gives no guarantee; prove it with "
            "`rabbit-offline verify --record`, or give --allow-unproved"
        )
    hardware = None if args.hardware is None else load_hardware(args.hardware)
    paths = {name: check_output(Path(args.out, name), _EXPORTED, args.force) for name in FILES}
    texts = c_files(bundle, Path(args.bundle).absolute().name, hardware, args.prefix)
    with ExitStack() as stack:  # No file is replaced until all have been written.
        for name, text in texts.items():
            stack.enter_context(open_output(paths[name])).write(text)
    written = [str(path) for path in paths.values()]
    facts = {"files": written, "checksum": bundle.checksum, "proved": bundle.proved}
    print(json.dumps(facts, indent=1) if args.json else "\n".join(f"Wrote {p}" for p in written))
    return SUCCESS
