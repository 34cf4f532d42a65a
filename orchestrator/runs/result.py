"""What a run gives back."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Place, suggest
from ..recording.columns import Chunk, RecordColumn

if TYPE_CHECKING:
    import pandas


class Result:
    """A run's record and rows. Those of a run folder are read when they are asked for."""

    def __init__(self, record: dict[str, Any], rows: Path | tuple[Sequence[RecordColumn], Chunk]) -> None:
        self.record = record
        """All of run.json."""
        self.folder = rows if isinstance(rows, Path) else None
        self._kept = None if isinstance(rows, Path) else rows

    @property
    def status(self) -> str:
        return self.record["status"]

    @property
    def metrics(self) -> dict[str, dict[str, Any]]:
        return self.record["metrics"]

    @property
    def passed(self) -> bool:
        """Whether it completed and met every requirement."""
        return self.status == "completed" and all(metric["passed"] is not False for metric in self.metrics.values())

    @cached_property
    def units(self) -> dict[str, str]:
        """Each column's unit, or an empty text."""
        if self._kept is not None:
            return {column.name: column.unit for column in self._kept[0]}
        return {field.name: (field.metadata or {}).get(b"unit", b"").decode() for field in self._file().schema_arrow}

    @cached_property
    def data(self) -> pandas.DataFrame:
        import pandas

        frame = pandas.DataFrame(dict(zip(self.units, self._arrays(list(self.units)), strict=True)))
        frame.attrs["units"] = self.units
        return frame

    def __contains__(self, name: str) -> bool:
        return name in self.units or bool(self._elements(name))

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A column, or all the elements of an array, with time as the first axis. `chaser[:].p` stacks copies."""
        if name in self.units:
            return self._arrays([name])[0]
        elements = self._elements(name)
        if not elements:
            known = dict.fromkeys(
                column.rpartition("[")[0] if column.endswith("]") else column for column in self.units
            )
            raise KeyError(f'"{name}" was not recorded.{suggest(name, known)}')
        indices = sorted(elements)
        shape = [len(set(axis)) for axis in zip(*indices, strict=False)]
        stacked = np.stack(self._arrays([elements[index] for index in indices]), axis=1)
        return stacked.reshape(len(stacked), *shape) if np.prod(shape) == len(indices) else stacked

    def _elements(self, name: str) -> dict[tuple[int, ...], str]:
        pattern = re.compile(re.escape(name).replace(r"\[:\]\.", r"\[(\d+)\]\.") + r"(?:\[([\d, ]+)\])?")
        found = (match for column in self.units if (match := pattern.fullmatch(column)))
        return {
            tuple(int(n) for group in match.groups() if group for n in group.split(",")): match[0] for match in found
        }

    def _file(self) -> Any:
        import pyarrow.parquet

        path = Path(self.folder or "") / "results.parquet"
        try:
            return pyarrow.parquet.ParquetFile(path)
        except (OSError, ValueError) as error:
            raise InputError(
                f"it cannot be read ({error}). Replay the run, or run it again.", Place(str(path))
            ) from None

    def _table(self) -> Any:
        if self._kept is None:
            return self._file().read()
        import pyarrow

        from ..results.parquet_file import batch_of, schema_of

        return pyarrow.Table.from_batches([batch_of(schema_of(self._kept[0]), self._kept[1])])

    def _arrays(self, names: Iterable[str]) -> Chunk:
        if self._kept is not None:
            kept = dict(zip(self.units, self._kept[1], strict=True))
            return [kept[name].copy() for name in names]
        table = self._file().read(columns=list(names))
        return [table.column(name).to_numpy().copy() for name in names]

    def plot(self, *signals: str) -> Any:
        """A Plotly figure of these signals, or of all. A name may hold `*`."""
        from ..report import figure

        return figure(self._table(), signals)

    def __repr__(self) -> str:
        figures = "".join(f", {name} = {_figure(metric['value'])}" for name, metric in self.metrics.items())
        return f"<Result of {self.record.get('name')}: {self.status}, {self.record.get('rows')} rows{figures}>"

    def _repr_html_(self) -> str:
        verdicts = {True: "passed", False: "failed", None: ""}
        definitions = self.record.get("metric_definitions", {})
        rows = [
            (name, _figure(metric["value"]), definitions.get(name, {}).get("unit", ""), verdicts[metric["passed"]])
            for name, metric in self.metrics.items()
        ]
        cells = "".join("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        title = html.escape(f"{self.record.get('name')}: {self.status}, {self.record.get('rows')} rows")
        return f"<p><b>{title}</b></p><table>{cells}</table>"


def _figure(value: float | None) -> str:
    return "null" if value is None else f"{value:.6g}"
