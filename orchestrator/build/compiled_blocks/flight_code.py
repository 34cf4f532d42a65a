"""A Block as plain files of C, with the component's table that brings them back into a system."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import tomli_w

from ....fmus.runtime.fmi.description import ModelDescription
from ...errors import InputError, Place
from ..python.product import BlockProduct
from .output.files import END_STATUS, UNUSED_FIELD, CSource
from .product import Presets, source_of, with_presets


def write_flight_code(product: BlockProduct, presets: Presets, target: Path, overwrite: bool) -> list[str]:
    """Write the files of `flight_files`, or none if one exists and may not be overwritten. Returns notes on them."""
    files = flight_files(product, presets, target)
    for path in files:
        if path.is_dir() or (path.exists() and not overwrite):
            raise InputError("it exists already. Choose another name, or add --overwrite.", Place(str(path)))
    for path, content in files.items():
        path.write_bytes(content)
    return [f"Beside it are {', '.join(path.name for path in files if path != target)}."]


def flight_files(product: BlockProduct, presets: Presets, target: Path) -> dict[Path, bytes]:
    """Translate a Block to C. No C compiler is needed.

    Parameters
    ----------
    product
        The Block with its options. It need not be declared with `compiled=True`.
    presets
        Other defaults for its parameters, as flat values by name.
    target
        The .c file. The functions and the structs are named after it.

    Returns
    -------
    dict
        By path, the content of the .c, the .h, the .toml, and of the licences if the Block draws random numbers.

    Raises
    ------
    InputError
        At the first line of Python that C cannot follow.
    """
    description = with_presets(product.description, presets)
    source = source_of(product.driver(), product.code, description, target.stem)
    header = target.with_suffix(".h")
    code = source.code.replace(f'#include "{source.prefix}.h"', f'#include "{header.name}"')
    files = {
        target: code.encode(),
        header: source.header.encode(),
        target.with_suffix(".toml"): tomli_w.dumps(_component_table(source, description, target)).encode(),
    }
    if source.licenses:
        texts = [f"===== {name} =====\n\n".encode() + text for name, text in source.licenses.items()]
        files[target.with_suffix(".licenses.txt")] = b"\n".join(texts)
    return files


def _component_table(source: CSource, description: ModelDescription, target: Path) -> dict[str, Any]:
    ports = [variable for variable in description.variables if variable.name in source.fields]
    build: dict[str, Any] = {"header": target.with_suffix(".h").name}
    build |= {role: f"{source.prefix}_{role}" for role in ("defaults", "init", "step", "message")}
    build |= {role: source.type_name + role.title() for role in ("inputs", "outputs", "parameters", "state")}
    build["end_status"] = END_STATUS
    if UNUSED_FIELD in source.header.rpartition("Outputs;")[0]:
        build["leave_out"] = [UNUSED_FIELD]
    previous = [source.fields[port.name] for port in ports if port.previous]
    if previous:
        build["previous"] = previous
    units = {source.fields[port.name]: port.unit.name for port in ports if port.unit}
    return {"c": [target.name], "build": build, "units": units}
