"""A table in delimited text."""

import csv
import re
from collections.abc import Iterator
from functools import reduce
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ...errors import InputError, Place
from ..cells import first, pc
from ..grid import Heading, TableGrid, check_size
from ..layout import ALIGNED, COMMENT, SPACES, TableLayout, find_layout, lines_of, rejoined, with_tabs
from ..names import Label
from ..table import shown

_COMMENT_LINE = re.compile(f"\n{COMMENT.pattern}.*")
_BATCH_ROWS = 512


def read_delimited(text: str, heading: Heading, file: str, separator: str | None = None) -> TableGrid:
    """The columns of a delimited text, with every cell still a text. `file` names it in messages."""
    layout = find_layout(text, heading, file, separator)
    start = sum(map(len, islice(lines_of(text), layout.lines_before_data)))
    size = len(text)
    body = _Body(text[start:], layout, heading, file)
    del text
    header = Place(file, layout.header_line)
    check_size(body.line_count, len(layout.labels), size, header)
    labels: list[Label] = []
    columns: list[pa.Array] = []
    key = 0
    for index, (label, cells) in enumerate(zip(layout.labels, body.columns(), strict=True)):
        if index == layout.key:
            key = len(labels)
        if label.name or index == layout.key:
            labels.append(label)
            columns.append(cells)
        # The first column has no name where pandas or R wrote its row numbers.
        elif index > 0:
            row = first(pc.not_equal(pc.utf8_trim_whitespace(cells), ""))
            if row is not None:
                message = f"Column {index + 1} holds {shown(cells[row])} but has no name. Name it in the header."
                raise body.fault(row, message)
    return TableGrid(
        labels=labels,
        columns=columns,
        key=key,
        header=header,
        fault=body.fault,
        separator=layout.separator,
        lines=body.lines,
    )


class _Body:
    """The rows under the header. Arrow splits regular ones; Python's reader takes any other, and knows their lines."""

    def __init__(self, text: str, layout: TableLayout, heading: Heading, file: str) -> None:
        self._layout = layout
        self._heading = heading
        self._file = file
        self._text = text
        self._separator = layout.separator
        self.line_count = text.count("\n")
        if layout.separator == SPACES:
            self._text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
        elif layout.separator == ALIGNED:
            self._text = with_tabs(text)
            self._separator = "\t"

    def lines(self) -> list[int]:
        """The line on which each row starts."""
        return [line for line, _ in self._rows()]

    def fault(self, row: int, message: str) -> InputError:
        """The error for a row of data, at its line."""
        line, _ = next(islice(self._rows(), row, None))
        return InputError(message, Place(self._file, line))

    def columns(self) -> list[pa.Array]:
        """The cells of each column, without the empty rows."""
        columns = self._regular_columns()
        if columns is not None:
            return columns
        chunks_by_column: list[list[pa.Array]] = [[] for _ in self._layout.labels]
        rows = (cells for _, cells in self._rows())
        while batch := list(islice(rows, _BATCH_ROWS)):
            for chunks, cells in zip(chunks_by_column, zip(*batch, strict=True), strict=True):
                chunks.append(pa.array(cells, pa.string()))
        return [pa.chunked_array(chunks, pa.string()).combine_chunks() for chunks in chunks_by_column]

    def _regular_columns(self) -> list[pa.Array] | None:
        """The columns as Arrow splits them, or None if the text is not regular enough for it."""
        text = self._text
        separator = self._separator
        if '"' in text:
            irregular = separator == SPACES or text.count('"') % 2 or separator + ' "' in text
            if irregular or COMMENT.match(text) or _COMMENT_LINE.search(text):
                return None
        else:
            # Without quotes no cell spans lines, so a line can be judged alone.
            if COMMENT.match(text) or _COMMENT_LINE.search(text):
                text = _COMMENT_LINE.sub(lambda line: "" if self._is_comment(line[0][1:]) else line[0], "\n" + text)
            while separator == SPACES and "  " in text:
                text = text.replace("  ", " ")
        names = [str(index) for index in range(len(self._layout.labels))]
        arrow: Any = pyarrow.csv
        try:
            table = arrow.read_csv(
                pa.BufferReader(text.encode()),
                arrow.ReadOptions(column_names=names, block_size=2**24),
                arrow.ParseOptions(delimiter=separator, newlines_in_values=True),
                arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except ValueError:
            return None
        if first(_blank(table.column(self._layout.key))) is not None:
            table = table.filter(pc.invert(reduce(pc.and_, map(_blank, table.columns))))
        return [column.combine_chunks() for column in table.columns]

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with its line."""
        line = 0
        within_row = False

        def lines() -> Iterator[str]:
            nonlocal line, within_row
            for number, text in enumerate(lines_of(self._text), self._layout.lines_before_data + 1):
                if not within_row:
                    if self._is_comment(text):
                        continue
                    line = number
                    within_row = True
                yield text
            if within_row:
                raise csv.Error

        width = len(self._layout.labels)
        try:
            for cells in csv.reader(lines(), delimiter=self._separator, skipinitialspace=True):
                within_row = False
                if "".join(cells).strip():
                    yield line, cells if len(cells) == width else self._fitted(cells, line)
        except csv.Error:
            message = 'A quote (") opens in this row and is not closed. Close it, or remove it.'
            raise InputError(message, Place(self._file, line)) from None

    def _is_comment(self, line: str) -> bool:
        if not COMMENT.match(line):
            return False
        cells = line.split(self._separator)
        return len(cells) < len(self._layout.labels) or not self._heading.is_data(cells, self._layout.key)

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        """A row of another width than the header's, which is harmless only where the difference is empty."""
        labels = self._layout.labels
        if len(cells) > len(labels):
            cells = rejoined(cells, self._separator)
        if "".join(cells[len(labels) :]).strip():
            remedy = "Put quotes around a cell that holds the separator"
            if self._separator == ",":
                remedy += ". With decimal commas, separate the cells by semicolons"
        elif any(label.name for label in labels[len(cells) :]):
            remedy = "Complete the row, with a separator for each empty cell, or start it with # if it is a remark"
        else:
            return (cells + [""] * len(labels))[: len(labels)]
        raise InputError(
            f"The row {shown(self._separator.join(cells))} has {len(cells)} cell{'s' * (len(cells) > 1)}, "
            f"and the header has {len(labels)}. {remedy}.",
            Place(self._file, line),
        )


def _blank(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.equal(pc.utf8_trim_whitespace(cells), "")
