"""`rabbit-offline kernel`: how much of the viability kernel a bundle certifies."""

import argparse
import json
from typing import Any

from tqdm import tqdm

from rabbit_offline.kernel import viability_kernel
from rabbit_offline.kernel.page import kernel_charts
from rabbit_offline.kernel.share import certified_size, lean_granted
from rabbit_offline.reduced import ReducedModel
from rabbit_safe.bundle.storage import load_bundle
from rabbit_safe.cli.runner import SUCCESS
from rabbit_safe.report import paragraph, section, table, write_page
from rabbit_safe.report.formats import check_suffix
from rabbit_safe.support.errors import InputError
from rabbit_safe.support.output import REPORT, check_output
from rabbit_safe.support.tables import format_table

_RESOLUTIONS = (30, 120)
_HEADER = (
    "points an axis",
    "kernel",
    "share",
    "share at dalpha = 0",
    "with contact and reserve",
    "share",
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("bundle", help="a shipped name or a folder")
    parser.add_argument(
        "--resolution",
        type=int,
        nargs="+",
        default=[40, 50, 60],
        metavar="N",
        help="the grids to try, in points an axis, from {} to {} (default: 40 50 60)".format(
            *_RESOLUTIONS
        ),
    )
    parser.add_argument(
        "--lean", action="store_true", help="also measure the lean granted, by simulation"
    )
    parser.add_argument(
        "--out", default="out/kernel.html", metavar="HTML", help="the report (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    """Compute the kernels from coarse to fine, print the shares and write the report."""
    low, high = _RESOLUTIONS
    for resolution in args.resolution:
        if not low <= resolution <= high:
            raise InputError(f"--resolution is {resolution}; it must be from {low} to {high}")
    bundle = load_bundle(args.bundle)
    check_suffix(args.out)
    check_output(args.out, REPORT, args.force)
    model = ReducedModel(bundle.robot, bundle.limits, bundle.manifold, bundle.model_bounds)
    grids = []
    for resolution in tqdm(sorted(set(args.resolution)), desc="kernel", leave=False, disable=None):
        contact = viability_kernel(model, True, resolution).cross_section
        kernel = viability_kernel(model, False, resolution)
        grids.append((resolution, kernel.cross_section, kernel.slice_area, contact))
    size = certified_size(bundle, kernel)
    rows = [
        {
            "resolution": resolution,
            "kernel_cross_section": whole,
            "share": size.cross_section / whole,
            "slice_share": size.slice_area / area,
            "contact_cross_section": contact,
            "contact_share": size.cross_section / contact,
        }
        for resolution, whole, area, contact in grids
    ]
    figures: dict[str, Any] = {"cross_section": size.cross_section, **rows[-1], "grids": rows}
    if args.lean:
        for name, direction in (("back", -1.0), ("forward", 1.0)):
            figures[f"lean_{name}"] = lean_granted(bundle, direction)._asdict()

    cells, sentences = [_cells(row) for row in rows], _sentences(figures)
    if bundle.model_bounds:
        sentences.insert(2, "The second is of the states that survive five steps under W.")
    pieces = [*map(paragraph, sentences), table(_HEADER, cells)]
    pieces.append(section("Slices", *kernel_charts(bundle, kernel)))
    page = write_page(args.out, f"The viability kernel of {bundle.robot.name}", pieces)
    if args.json:
        print(json.dumps({**figures, "proved": bundle.proved, "report": str(page)}, indent=2))
    else:
        print(format_table(_HEADER, cells), "", *sentences, f"Report: {page}", sep="\n")
    return SUCCESS


def _cells(row: dict[str, float]) -> list[str]:
    styles = ("d", ".2f", ".1%", ".1%", ".2f", ".1%")
    return list(map(format, row.values(), styles))


def _sentences(figures: dict[str, Any]) -> list[str]:
    sentences = [
        f"The bundle's set has a mean cross-section of {figures['cross_section']:.2f} rad^3/s^2.",
        f"That is {figures['share']:.0%} of the kernel at the full torque and joint limits, and "
        f"{figures['contact_share']:.0%} once ground contact and the torque reserve are counted.",
    ]
    for name in ("back", "forward"):
        if lean := figures.get(f"lean_{name}"):
            share = f" ({lean['granted'] / lean['asked']:.0%})" if lean["asked"] else ""
            sentences.append(
                f"Lean {name}: the naive controller survives a reference of "
                f"{lean['survived']:+.3f} rad and holds {lean['held']:+.3f}. Asked for "
                f"{lean['asked']:+.3f}, the safe one gives {lean['granted']:+.3f}{share}."
            )
    return sentences
