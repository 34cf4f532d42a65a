"""The checkpoint file: a zip of the master's state and each component's.

One in a run folder leaves the system and the rows to that folder. A whole one carries both.
"""

from __future__ import annotations

import json
import os
import zipfile
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.parquet as pq

from ..errors import InputError, Place
from ..fmi.archive.unzip import open_zip
from ..master.snapshot import ExecutionSnapshot, take_snapshot
from ..planning.capabilities import require_saveable
from ..results.folder import REPLAY
from ..results.parquet_file import RESULTS, schema_of
from ..system.keys import SYSTEM_FILE
from .block_inputs import BlockInputs
from .bundle import Bundle, as_toml

if TYPE_CHECKING:
    from .running import Running

FORMAT = 1
STATE = "checkpoint.json"


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"$array": value.reshape(-1).tolist(), "shape": value.shape}
    if isinstance(value, bytes | Fraction):
        return {"$bytes": value.hex()} if isinstance(value, bytes) else {"$fraction": str(value)}
    return value.item()


def _decoded(table: dict[str, Any]) -> Any:
    if "$array" in table:
        return np.array(table["$array"], dtype=float).reshape(table["shape"])
    return (
        bytes.fromhex(table["$bytes"])
        if "$bytes" in table
        else Fraction(table["$fraction"])
        if "$fraction" in table
        else table
    )


def write_checkpoint(running: Running, path: Path, whole: bool) -> None:
    """The earlier one stands until the new one is complete."""
    require_saveable(running.plan)
    with running.execution.blaming():
        snapshot = take_snapshot(running.execution)
    state = {
        "format": FORMAT,
        "master": snapshot.master,
        "components": list(snapshot.instances),
        "interventions": running.record["interventions"],
    }
    draft = path.with_name(f"{path.name}.partial")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(STATE, json.dumps(state, default=_encoded), zipfile.ZIP_DEFLATED)
            for number, data in enumerate(snapshot.instances.values()):
                archive.writestr(f"components/{number}", data)
            if whole:
                _add_the_run(archive, running)
        # After a power cut, the checkpoint that stands must be whole, and so must the rows before it.
        running.output.sync()
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _add_the_run(archive: zipfile.ZipFile, running: Running) -> None:
    bundle = Bundle(running.plan)
    BlockInputs(bundle).replace_files()
    archive.writestr(f"{REPLAY}/{SYSTEM_FILE}", as_toml(bundle.data))
    for name, file in bundle.files.items():
        archive.writestr(f"{REPLAY}/{name}", file.read_bytes())
    with (
        archive.open(RESULTS, "w", force_zip64=True) as entry,
        pq.ParquetWriter(entry, schema_of(running.plan.columns)) as writer,
    ):
        for batch in running.output.rows():
            writer.write_batch(batch)


def read_checkpoint(path: Path) -> tuple[ExecutionSnapshot, list[Any], bool]:
    """The snapshot, the changes that were made by hand, and whether the file is whole."""
    try:
        with open_zip(path) as archive:
            state = json.loads(archive.read(STATE), object_hook=_decoded)
            if state["format"] != FORMAT:
                raise InputError(
                    f"its format is {state['format']}, and this Periapse reads {FORMAT}. Upgrade Periapse."
                )
            instances = {name: archive.read(f"components/{number}") for number, name in enumerate(state["components"])}
            return ExecutionSnapshot(state["master"], instances), state["interventions"], RESULTS in archive.namelist()
    except InputError as error:
        raise InputError(str(error), Place(str(path))) from None
    except FileNotFoundError:
        raise InputError(
            "there is no such checkpoint. A run saves them with --checkpoint TIME.", Place(str(path))
        ) from None
    except (zipfile.BadZipFile, OSError, KeyError, ValueError, TypeError):
        raise InputError("it is damaged, or no checkpoint.", Place(str(path))) from None
