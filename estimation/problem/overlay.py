"""An estimation's file, with the command's options put into it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...orchestrator.config.document import Node, parse_value, read_toml
from ...orchestrator.errors import InputError, Place
from .keys import ENTRIES, as_entry_table


class EstimationDocument:
    """Each value remembers the option that gave it, so that an error can name that. `texts` are an option's pairs."""

    def __init__(self, model: Path, data: Path | None) -> None:
        """`model` is an estimation's file, or an FMU, for which the document begins empty."""
        if model.suffix.lower() == ".toml":
            self.node = read_toml(model)
        elif data is None:
            raise InputError("name the measurements too: periapse estimate MODEL.fmu DATA.csv --measure NAME=SIGMA")
        else:
            self.node = Node({}, Place("periapse estimate"), Path())
            self._put(["fmu"], str(model), option=str(model))
        if data is not None:
            self._put(["data"], str(data), option=str(data))

    def put_top_level(self, texts: Mapping[str, str | None]) -> None:
        """Options that have the names of their keys. One that is None was not given."""
        for key, text in texts.items():
            if text is not None:
                self._put([key], text, f"--{key}")

    def put_key(self, option: str, texts: Mapping[str, str], key: str, table: str, unless: str | None = None) -> None:
        """One key of each named entry of `table`. A name that the table `unless` has already is put there instead."""
        for name, text in texts.items():
            home = unless if unless and name in self.node.child(unless).table else table
            self._put([home, name, key], text if key == "column" else parse_value(text), option)

    def put_guesses(self, option: str, texts: Mapping[str, str], table: str) -> None:
        """Each text is GUESS:SIGMA, of which either may be left out."""
        for name, text in texts.items():
            guess, _, sigma = text.partition(":")
            for key, given in (("guess", guess), ("sigma", sigma)):
                if given.strip():
                    self._put([table, name, key], parse_value(given), option)
            self._put([table, name], {}, option)

    def put_known_values(self, option: str, texts: Mapping[str, str]) -> None:
        """Into the table `set`."""
        for name, text in texts.items():
            self._put(["set", name], parse_value(text), option)

    def _put(self, path: Sequence[str], value: Any, option: str) -> None:
        """An empty table as the value makes sure that the path exists, and changes nothing that is there."""
        place = Place(option)

        def with_value(node: Node, depth: int) -> Node:
            if depth == len(path):
                return node if value == {} else Node(value, place, Path())
            child = node.table.get(path[depth], Node({}, place, Path()))
            if depth == 1 and path[0] in ENTRIES:
                child = as_entry_table(path[0], child)
            return node.plus({path[depth]: with_value(child, depth + 1)})

        self.node = with_value(self.node, 0)
