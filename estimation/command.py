"""`periapse estimate`. Its options are keys of an estimation's file, and overlay one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..orchestrator.cli import options as o
from ..orchestrator.cli.printing import say, short, table
from ..orchestrator.errors import InputError, Place, SimulationError

if TYPE_CHECKING:
    from ..orchestrator.config.document import Node
    from ..orchestrator.runs.result import Result

_Pairs = list[str] | None


def _pairs(name: str, metavar: str, about: str) -> Any:
    return typer.Option(name, metavar=metavar, help=about)


def estimate(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An FMU, or an estimation's .toml file.")],
    data: Annotated[Path | None, typer.Argument(metavar="DATA", help="A table: CSV, Excel, MAT or Parquet.")] = None,
    measure: Annotated[_Pairs, _pairs("--measure", "NAME=SIGMA", "A measured variable, and its noise.")] = None,
    parameter: Annotated[_Pairs, _pairs("--parameter", "NAME=GUESS:SIGMA", "A quantity to estimate.")] = None,
    state: Annotated[_Pairs, _pairs("--state", "NAME=GUESS:SIGMA", "What is known of a state's start.")] = None,
    process: Annotated[_Pairs, _pairs("--process", "NAME=DENSITY", "Noise that drives a state, per √s.")] = None,
    gate: Annotated[_Pairs, _pairs("--gate", "NAME=NIS", "Leave out the readings whose NIS reaches this.")] = None,
    column: Annotated[_Pairs, _pairs("--column", "NAME=COLUMN", "The column of a measurement or an input.")] = None,
    truth: Annotated[_Pairs, _pairs("--truth", "NAME=COLUMN", "The column of a variable's true value.")] = None,
    sets: Annotated[_Pairs, _pairs("--set", "NAME=VALUE", "A value of the model that is known.")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ekf, mekf, ukf, least-squares or FILE.py:Class. By default ekf."),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The time column, if that is in doubt.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if that is in doubt.")] = None,
    interface: Annotated[str | None, typer.Option(metavar="NAME", help="co-simulation or model-exchange.")] = None,
    step: Annotated[str | None, typer.Option(metavar="TIME", help="The longest step of a co-simulation.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in runs/.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Also write results.csv.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    overwrite: o.Overwrite = False,
) -> None:
    """Estimate an FMU's states and parameters from measurements."""
    from ..orchestrator.config.document import parse_value
    from ..orchestrator.runs.output import Destination
    from .estimation import carry_out

    document = _Document(model, data)
    options = {"method": method, "time": time, "sheet": sheet, "interface": interface, "step": step}
    for key, value in options.items():
        if value is not None:
            document.put([key], value, f"--{key}")
    for name, text in o.pairs(measure, "--measure").items():
        document.put(["measure", name, "noise"], parse_value(text), "--measure")
    for option, section, texts in (("--parameter", "parameters", parameter), ("--state", "states", state)):
        for name, text in o.pairs(texts, option).items():
            for key, part in zip(("guess", "sigma"), text.split(":", 1), strict=False):
                if part.strip():
                    document.put([section, name, key], parse_value(part), option)
            document.put([section, name], {}, option)
    for option, key, texts, section, otherwise in (
        ("--process", "process", process, "parameters", "states"),
        ("--gate", "gate", gate, "measure", "measure"),
        ("--column", "column", column, "measure", "inputs"),
        ("--truth", "column", truth, "truth", "truth"),
    ):
        for name, text in o.pairs(texts, option).items():
            where = section if name in document.node.child(section).table else otherwise
            document.put([where, name, key], text if key == "column" else parse_value(text), option)
    for name, text in o.pairs(sets, "--set").items():
        document.put(["set", name], parse_value(text), "--set")
    try:
        _summarize(carry_out(document.node, Destination(out, overwrite, report, csv)))
    except SimulationError as error:
        _warn(error.result)
        raise


class _Document:
    """The file, with the options put into it."""

    def __init__(self, model: Path, data: Path | None) -> None:
        from ..orchestrator.config.document import Node, read_toml

        if model.suffix.lower() == ".toml":
            self.node = read_toml(model)
        elif data is None:
            raise InputError("name the measurements too: periapse estimate MODEL.fmu DATA.csv --measure NAME=SIGMA")
        else:
            self.node = Node({}, Place("periapse estimate"), Path())
            self.put(["fmu"], str(model), str(model))
        if data is not None:
            self.put(["data"], str(data), str(data))

    def put(self, path: list[str], value: Any, option: str) -> None:
        from ..orchestrator.config.document import Node
        from .keys import ENTRIES

        def placed(node: Node, depth: int) -> Node:
            if depth == len(path):
                return node if value == {} else Node(value, Place(option), Path())
            child = node.table.get(path[depth], Node({}, Place(option), Path()))
            if depth == 1 and path[0] in ENTRIES and not isinstance(child.value, dict):
                child = child.having({next(iter(ENTRIES[path[0]])): child})
            return node.plus({path[depth]: placed(child, depth + 1)})

        self.node = placed(self.node, 0)


def _warn(result: Result | None) -> None:
    for note in result.record["notes"] if result else ():
        kind, _, text = note.removeprefix("estimate: ").partition("Warning: ")
        say(f"warning: {text}" if text and not kind else f"note: {note.removeprefix('estimate: ')}")


def _summarize(result: Result) -> None:
    import numpy as np

    from ..fmus.runtime.fmi.description import element_names

    record = result.record
    rows = []
    doubtful = {name for group in record["undetermined"] for name in group}
    _warn(result)
    for section, suffix in (("estimates", ""), ("start_states", " at the start")):
        for name, found in record[section].items():
            values = np.ravel(found["value"])
            sigmas = np.ravel(found["sigma"])
            unit = found["unit"] or ""
            if len(values) != len(sigmas):
                rows.append((name + suffix, np.round(values, 6).tolist(), f"± {3 * sigmas.max():.2g}", "rad", ""))
                continue
            for element, value, sigma in zip(
                element_names(name, np.shape(found["value"])), values, sigmas, strict=True
            ):
                digits = int(np.clip(np.ceil(np.log10(abs(value) / sigma)) + 2, 6, 15)) if value and sigma else 6
                mark = "not determined" * (element in doubtful)
                rows.append((element + suffix, f"{value:.{digits}g}", f"± {3 * sigma:.2g}", unit, mark))
    say(f"{record['name']} by {record['method']}: {record['rows']} rows in {record['wall_seconds']:.2f} s, with 3σ.")
    table(rows, indent="  ")
    if result.folder is not None:
        page = result.folder / "report.html"
        say(f"Report: {short(page)}" if page.exists() else f"Results: {short(result.folder)}")
