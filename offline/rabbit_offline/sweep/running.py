"""Synthesizing the designs of a sweep side by side, and keeping each as it finishes."""

import json
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rabbit_offline.config import Config
from rabbit_offline.pipeline import UnprovedError, synthesize
from rabbit_offline.pipeline.measures import steady_range
from rabbit_offline.pipeline.work import UNREADABLE, Work, digest, lock_folder, write_json
from rabbit_offline.sos import SosOptions, check_solver
from rabbit_offline.sweep.designs import Design, Row
from rabbit_safe.bundle import Bundle
from rabbit_safe.bundle.storage import check_destination, load_bundle, save_bundle
from rabbit_safe.support.errors import InfeasibleError, RabbitError
from rabbit_safe.support.parallel import run_tasks


def run_sweep(
    config: Config,
    designs: Sequence[Design],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    fresh: bool = False,
    progress: bool = False,
    force: bool = False,
) -> list[Row]:
    """Return a row for each design, and save each proved one in `out` under its `Design.name`.

    A design that finished before with the same settings and time limit is not run again. Each
    uses one core; `jobs` and `scheduler` are as for `run_tasks`, and the rest as for `synthesize`.
    """
    folder = Path(out).expanduser().resolve()
    work = folder / "work"
    keys = {design: digest(design, design.apply(config), time_limit) for design in designs}
    records = {design: work / f"row-{key}.json" for design, key in keys.items()}
    if isinstance(config.search, SosOptions) and scheduler is None:
        check_solver(config.search)
    for design in designs:
        check_destination(folder / design.name, force)
    with lock_folder(work):
        if fresh:
            for design, record in records.items():
                record.unlink(missing_ok=True)
                Work(work / design.name, design.apply(config)).discard()
        rows = {design: _kept_row(design, record, folder) for design, record in records.items()}

        def keep(_: int, result: tuple[Row, Bundle | None]) -> None:
            row, bundle = result
            rows[row.design] = row
            if bundle is not None:
                save_bundle(bundle, folder / row.design.name, force)
            if row.status != "failed":
                write_json(records[row.design], {"row": asdict(row)})

        if waiting := [design for design, row in rows.items() if row is None]:
            run_tasks(
                partial(_run_design, config, work, time_limit),
                waiting,
                jobs=jobs,
                scheduler=scheduler,
                progress="designs" if progress else None,
                on_result=keep,
            )
    return [row for row in rows.values() if row]


def _kept_row(design: Design, record: Path, folder: Path) -> Row | None:
    """Return the design's earlier result, unless its bundle has been lost or replaced since."""
    try:
        row = replace(Row(**json.loads(record.read_bytes())["row"]), design=design)
        if row.checksum is None or load_bundle(folder / design.name).checksum == row.checksum:
            return row
    except UNREADABLE:
        pass
    return None


def _run_design(
    config: Config, work: Path, time_limit: float | None, design: Design
) -> tuple[Row, Bundle | None]:
    """A worker that sees the sweep's folder keeps its stages there, for whoever takes over."""
    shared = os.access(work, os.W_OK)
    with nullcontext(work) if shared else TemporaryDirectory(prefix="rabbit-sweep-") as folder:
        try:
            kept = Path(folder) / design.name
            made = synthesize(
                design.apply(config), kept / "bundle", work_dir=kept, jobs=1, time_limit=time_limit
            )
        except UnprovedError as error:
            return Row(design, "unproved", str(error)), None
        except InfeasibleError as error:
            return Row(design, "infeasible", str(error)), None
        except RabbitError as error:
            return Row(design, "failed", str(error)), None
    (back, forward), (slow, fast) = steady_range(made.bundle) or ((None, None), (None, None))
    size, checksum = made.best.cross_section, made.bundle.checksum
    row = Row(design, "proved", made.stopped, back, forward, slow, fast, size, checksum)
    return row, made.bundle
