"""The checkpoint file, which is a zip.

    checkpoint.json    the format's number, the master's state, and the values that the run's caller has set
    arrays.bin         the content of the arrays that checkpoint.json describes
    components/N       each component's state, as its FMU serializes it
    replay/            the system with its FMUs, tables and users' classes
    results.parquet    the rows so far

One in a run folder leaves the last two to that folder. One that has them is called whole.
"""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from ...fmus.runtime.plain_data import NotPlainError, PlainDataReader, PlainDataWriter
from ..bundling.block_inputs import BlockInputs
from ..bundling.bundle import Bundle, as_toml
from ..errors import InputError, Place
from ..files import atomic_file
from ..master.execution import Execution
from ..master.snapshot import ExecutionSnapshot, take_snapshot
from ..planning.capabilities import require_saveable
from ..planning.plan import Plan
from ..results.folder import REPLAY
from ..results.parquet_file import RESULTS, schema_of
from ..system.keys import SYSTEM_FILE
from ..unzip import open_zip
from . import checkpoint_format_1
from .output import RunOutput

FORMAT = 2
STATE = "checkpoint.json"
ARRAYS = "arrays.bin"

_HOLDER_TITLES = {"observers": "a metric's reduction", "algorithm": "the algorithm"}
"""What a note calls those holders of state whose names would mean nothing to a user."""


@dataclass(frozen=True)
class Checkpoint:
    """What a checkpoint file holds."""

    format: int
    snapshot: ExecutionSnapshot
    interventions: list[dict[str, Any]]
    """The values that the run's caller had set, as run.json lists them."""
    is_whole: bool
    """Whether the file has the system and the rows too."""


def write_checkpoint(
    path: Path, execution: Execution, output: RunOutput, interventions: list[dict[str, Any]], *, whole: bool
) -> None:
    """Save a run between two ticks. An earlier file stands until the new one is complete."""
    require_saveable(execution.plan)
    with execution.blaming():
        snapshot = take_snapshot(execution)
    writer = PlainDataWriter()
    state = {
        "format": FORMAT,
        "master": _encoded_master(snapshot.master, writer),
        "components": list(snapshot.instances),
        "interventions": writer.encode(interventions),
    }
    with atomic_file(path, durable=True) as draft:
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(STATE, json.dumps(state), zipfile.ZIP_DEFLATED)
            archive.writestr(ARRAYS, bytes(writer.block))
            for number, content in enumerate(snapshot.instances.values()):
                archive.writestr(f"components/{number}", content)
            if whole:
                _add_system(archive, execution.plan)
                _add_rows(archive, execution.plan, output)
        # After a power cut, the rows from before the checkpoint that stands must be there too.
        output.sync()


def _encoded_master(master: dict[str, Any], writer: PlainDataWriter) -> dict[str, Any]:
    """A user's class may hold what is not plain data. That is listed as missing, and resuming repeats the run."""
    holders = {}
    missing = list(master["not whole"])
    for name, state in master["holders"].items():
        try:
            holders[name] = writer.encode(state)
        except NotPlainError:
            missing.append(_HOLDER_TITLES.get(name, f"the {name}"))
    rest = {key: writer.encode(value) for key, value in master.items() if key != "holders"}
    return rest | {"holders": holders, "not whole": missing}


def _add_system(archive: zipfile.ZipFile, plan: Plan) -> None:
    bundle = Bundle(plan)
    BlockInputs(bundle).replace_files()
    archive.writestr(f"{REPLAY}/{SYSTEM_FILE}", as_toml(bundle.data))
    for name, file in bundle.files.items():
        archive.writestr(f"{REPLAY}/{name}", file.read_bytes())


def _add_rows(archive: zipfile.ZipFile, plan: Plan, output: RunOutput) -> None:
    with (
        archive.open(RESULTS, "w", force_zip64=True) as entry,
        pq.ParquetWriter(entry, schema_of(plan.columns)) as writer,
    ):
        for batch in output.rows():
            writer.write_batch(batch)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint of this format or of format 1. Raises InputError if it is missing, damaged or newer."""
    place = Place(str(path))
    try:
        with open_zip(path) as archive:
            return _read(archive)
    except InputError as error:
        raise InputError(str(error), place) from None
    except FileNotFoundError:
        raise InputError("there is no such checkpoint. A run saves them with --checkpoint TIME.", place) from None
    except (zipfile.BadZipFile, zlib.error, OSError, KeyError, ValueError, TypeError, RecursionError):
        raise InputError("it is damaged, or no checkpoint.", place) from None


def _read(archive: zipfile.ZipFile) -> Checkpoint:
    text = archive.read(STATE)
    number = json.loads(text)["format"]
    if number not in (1, FORMAT):
        raise InputError(f"its format is {number}, and this Periapse reads up to {FORMAT}. Upgrade Periapse.")
    decode = checkpoint_format_1.decode if number == 1 else PlainDataReader(archive.read(ARRAYS)).decode
    state = json.loads(text, object_hook=decode)
    instances = {name: archive.read(f"components/{index}") for index, name in enumerate(state["components"])}
    return Checkpoint(
        format=number,
        snapshot=ExecutionSnapshot(state["master"], instances),
        interventions=state["interventions"],
        is_whole=RESULTS in archive.namelist(),
    )
