"""A batch as a Python function."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas


def batch(
    campaign: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float | str | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    report: bool = True,
    offline: bool = False,
) -> pandas.DataFrame:
    """Run a campaign, from its file, a scenario's name or a dict. Returns the summary, with a row for each run.

    Nothing is kept without `out`; with it, the same call resumes. `scheduler` is an address, a Dask cluster or a
    client. The frame's `attrs` hold `units`, `requirements`, `passed` and `notes`. Bad input raises InputError.
    """
    # Each supervisor imports this package, and needs none of this.
    from .batching import Options, run_batch

    options = Options(workers, scheduler, timeout, dry_run, overwrite, offline, report and out is not None)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="periapse-batch-")) if out is None else out
        result = run_batch(campaign, Path(folder), options)
    summary = result.summary
    if not dry_run:
        summary.attrs["requirements"] = {v.name: {"value": v.value, "passed": v.passed} for v in result.verdicts}
        summary.attrs["passed"] = result.passed
        summary.attrs["notes"] = list(result.notes)
    return summary
