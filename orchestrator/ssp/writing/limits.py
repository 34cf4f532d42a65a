"""What other tools will ignore or refuse in an exported SSP."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from ....fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE
from ...build.products import FmuProduct
from ...errors import listing
from ...planning.plan import Plan
from ...planning.wiring.components import PlannedComponent
from ...platform import FMI_PLATFORMS
from .ssd import Ssd
from .variables import exported_description


def what_others_miss(plan: Plan, ssd: Ssd) -> list[str]:
    found = [(text, list(dict.fromkeys(names))) for text, names in _limits(plan, ssd)]
    return [text.format(listing(names)) for text, names in found if names]


def _limits(plan: Plan, ssd: Ssd) -> Iterator[tuple[str, Iterable[str]]]:
    """Each sentence, and the names that it is about. The tools are libcosimpy 0.0.6 and OMSimulator 2.1."""
    system = plan.system
    fmus = ssd.fmus
    links = [link for link in plan.links if not link.of_time]
    ignored = "Other tools will ignore "
    yield (
        "The system's connectors {} are left out. Their values and connections are written on the components.",
        ssd.unconnected,
    )
    yield ignored + "the algorithm {}.", {plan.algorithm} - {"jacobi"}
    yield ignored + "the extrapolation of {}.", ["inputs"] * system.experiment.extrapolation
    yield (
        ignored + f"the steps of {{}}, and step all by {float(ssd.step):g} s.",
        (part.name for part in fmus if part.step != ssd.step),
    )
    yield (
        ignored + "the sampled timing of {}, whose outputs will then lag their inputs by a step.",
        (part.name for part in fmus if part.sampled),
    )
    yield ignored + "`previous` on {}.", (link.connection.target for link in links if link.previous)
    yield ignored + "the delay on {}.", (link.connection.target for link in links if link.delay)
    yield (
        ignored + "the tables {}, and leave the inputs that they feed at their start values.",
        (part.name for part in plan.components.values() if part.is_table),
    )
    yield ignored + "the events {}.", (event.name for event in system.events)
    yield ignored + "the faults {}.", (fault.name for fault in system.faults)
    yield ignored + "the metrics {}.", (metric.name for metric in system.metrics)
    yield ignored + "{}, and record what they choose.", ["[record]"] * bool(system.resolved.child("record").table)
    yield (
        "{}: Periapse integrates the model-exchange interface. A tool that takes co-simulation instead gets the "
        "FMU's own solver, and other numbers.",
        (p.name for p in fmus if p.interface == MODEL_EXCHANGE and CO_SIMULATION in p.description.interfaces),
    )
    yield (
        "{}: a Python FMU needs Python where it runs, and a tool that is not written in it must preload libpython.",
        (part.name for part in fmus if part.description.block and _needs_tool(part)),
    )
    refused = {
        "the system's ports": ssd.has("ssd:System/ssd:Connectors"),
        "enumerations": ssd.has(".//ssd:Connector/ssc:Enumeration | .//ssv:Enumeration"),
        "FMI 3": any(exported_description(part).version == 3 for part in fmus),
        "FMUs without a binary for this platform": any(_is_source_only(part) for part in fmus),
        "model exchange": any(CO_SIMULATION not in part.description.interfaces for part in fmus),
    }
    yield "libcosim will refuse it, because of {}.", (reason for reason, found in refused.items() if found)
    yield (
        "libcosim will ignore the start values of {}, which are neither parameters nor inputs.",
        (
            f"{part.name}.{variable.name}"
            for part, variables in ssd.started.items()
            for variable in variables
            if variable.causality not in ("parameter", "structuralParameter", "input")
        ),
    )
    yield (
        ignored + "the mapping of whole numbers to reals on {}.",
        (
            link.connection.target
            for link in links
            if link.map and (link.source.variable.kind, link.target.variable.kind) == ("integer", "real")
        ),
    )
    yield "libcosim will ignore the mapping on {}.", (link.connection.target for link in links if link.map)
    refused = {
        "SSP 2.0": ssd.root.get("version") != "1.0",
        "FMI 1": any(part.description.version == 1 for part in fmus),
        "other tools' annotations on components": ssd.has(".//ssd:Component/ssd:Annotations"),
    }
    yield "OMSimulator 2 will refuse it, because of {}.", (reason for reason, found in refused.items() if found)
    yield (
        "OMSimulator 2 will ignore the factor, offset, unit conversion or mapping on {}.",
        (link.connection.target for link in links if link.map or (link.factor, link.offset) != (1, 0)),
    )
    yield (
        "OMSimulator will refuse the names {}. It takes only letters, digits and _.",
        (f'"{name}"' for name in ssd.names.values() if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)),
    )


def _is_source_only(part: PlannedComponent) -> bool:
    return isinstance(part.product, FmuProduct) and set(FMI_PLATFORMS).isdisjoint(part.product.archive.platforms)


def _needs_tool(component: PlannedComponent) -> bool:
    """A Block's FMU of C code needs no Python."""
    return component.description.interfaces[CO_SIMULATION].needs_tool
