"""Short ways to write an SSP in a test, and to look into one."""

import functools
import zipfile
from pathlib import Path

import fmpy
from lxml import etree

from periapse.orchestrator import check
from periapse.orchestrator.export.files import export
from periapse.orchestrator.loading.changes import Changes
from periapse.orchestrator.runs.starting import build_plan

from .fmus import V, enumerated, gain, integrator, make_fmu, repacked

_STANDARD = "http://ssp-standard.org/SSP1/SystemStructure"
_NAMES = {"ssd": "Description", "ssc": "Common", "ssv": "ParameterValues", "ssm": "ParameterMapping"}
NS = {prefix: _STANDARD + name for prefix, name in {**_NAMES, "ssb": "SignalDictionary"}.items()}
XMLNS = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in NS.items())


def gauge(unit, **definition):
    """y = u + b, all in one unit."""
    variables = {"inputs": {"u": V(unit=unit)}, "parameters": {"b": V(unit=unit)}}
    outputs, units = {"y": V(unit=unit, depends=("u",))}, {unit: definition} if definition else {}
    return make_fmu("Gauge", **variables, outputs=outputs, output="y = u + b;", step="", units=units)


@functools.cache
def switch():
    """It shows its integer, its boolean and its enumeration, whose items are off = 1, low = 2 and high = 5."""
    kinds = {
        "n": V(0, "Int32"),
        "on": V(False, "Boolean"),
        "mode": V(1, "Enumeration", attributes={"declaredType": "M"}),
    }
    outputs = {f"{name}_out": V(v.start, v.type, attributes=v.attributes, depends=(name,)) for name, v in kinds.items()}
    plain = make_fmu(
        "Switch", inputs=kinds, outputs=outputs, output="n_out = n, on_out = on, mode_out = mode;", step=""
    )
    return enumerated(plain, {"off": 1, "low": 2, "high": 5})


def vector():
    """FMI 3: y = u + b, with three elements."""
    three = {"inputs": {"u": V(shape=(3,))}, "parameters": {"b": V([1, 2, 3], shape=(3,))}}
    code = "for (int i = 0; i < 3; i++) y[i] = u[i] + b[i];"
    return make_fmu("Vector", **three, outputs={"y": V(shape=(3,), depends=("u",))}, output=code, step="", version=3)


def _attributes(values):
    return "".join(f' {key}="{value}"' for key, value in values.items() if value is not None)


def _wrapped(tag, text):
    return f"<{tag}>\n{text}</{tag}>\n" if text else ""


def connector(name, kind, unit=None, more=""):
    return (
        f'<ssd:Connector name="{name}" kind="{kind}"><ssc:Real{_attributes({"unit": unit})}/>{more}</ssd:Connector>\n'
    )


def parameter(name, value, kind="Real", **more):
    return f'<ssv:Parameter name="{name}"><ssv:{kind}{_attributes({"value": value, **more})}/></ssv:Parameter>\n'


def parameter_set(text, more=""):
    return f'<ssv:ParameterSet {XMLNS} version="1.0" name="p"><ssv:Parameters>{text}</ssv:Parameters>{more}</ssv:ParameterSet>'  # noqa: E501


def binding(text="", more="", mapping="", **attributes):
    values = _wrapped("ssd:ParameterValues", text and parameter_set(text, more))
    return f"<ssd:ParameterBinding{_attributes(attributes)}>{values}{mapping}</ssd:ParameterBinding>\n"


def values(**given):
    return binding("".join(parameter(name, value) for name, value in given.items()))


def component(name, source="gain", bindings="", connectors="", more="", **attributes):
    source = f"resources/{source}.fmu" if source and source.isidentifier() else source
    inside = _wrapped("ssd:Connectors", connectors) + more + _wrapped("ssd:ParameterBindings", bindings)
    return f"<ssd:Component{_attributes({'name': name, 'source': source, **attributes})}>{inside}</ssd:Component>\n"


def connection(start, end, inside="", **attributes):
    """An end is "element.connector", or the name of one of the system's own."""
    ends = {}
    for side, name in (("start", start), ("end", end)):
        element, _, name = name.rpartition(".")
        ends |= {f"{side}Element": element or None, f"{side}Connector": name}
    return f"<ssd:Connection{_attributes(ends | attributes)}>{inside}</ssd:Connection>\n"


def linear(factor, offset=0):
    return f'<ssc:LinearTransformation factor="{factor}" offset="{offset}"/>'


def mapped(kind, *pairs):
    entries = "".join(f'<ssc:MapEntry source="{a}" target="{b}"/>' for a, b in pairs)
    return f"<ssc:{kind}MappingTransformation>{entries}</ssc:{kind}MappingTransformation>"


def system_element(elements, connections="", connectors="", bindings="", more="", name="root", **attributes):
    parts = {"Connectors": connectors, "ParameterBindings": bindings, "Elements": elements, "Connections": connections}
    inside = "".join(_wrapped(f"ssd:{tag}", text) for tag, text in parts.items())
    return f"<ssd:System{_attributes({'name': name, **attributes})}>\n{inside}{more}</ssd:System>\n"


def ssd(*arguments, after="", version="1.0", **options):
    """From 0 to 1 s in steps of 0.25, which it gives as libcosim does."""
    step = '<osp:Algorithm xmlns:osp="urn:osp"><osp:FixedStepAlgorithm baseStepSize="0.25"/></osp:Algorithm>'
    annotations = _wrapped(
        "ssd:Annotations", f'<ssc:Annotation type="com.opensimulationplatform">{step}</ssc:Annotation>'
    )
    experiment = f'<ssd:DefaultExperiment stopTime="1">{annotations}</ssd:DefaultExperiment>'
    start = f'<ssd:SystemStructureDescription {XMLNS} version="{version}" name="test" author="Ada">\n'
    return f"{start}{system_element(*arguments, **options)}{after}{experiment}</ssd:SystemStructureDescription>"


def package(path, text, files=None, **fmus):
    """It always has `gain` and `integrator`. `path` may be a folder."""
    path = path / "test.ssp" if path.is_dir() else path
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("SystemStructure.ssd", text)
        for name, fmu in {"gain": gain(), "integrator": integrator(), **fmus}.items():
            archive.write(fmu, f"resources/{name}.fmu")
        for name, content in (files or {}).items():
            archive.writestr(name, content)
    return path


def said(target, severity="warning"):
    return "\n".join(str(problem) for problem in check(target) if problem.severity == severity)


def exported(target, out, **changes):
    """Returns the notes."""
    return "\n".join(export(build_plan(target, Changes(**changes), offline=True), out).notes)


def structure(path):
    with zipfile.ZipFile(path) as archive:
        return etree.fromstring(archive.read("SystemStructure.ssd"))


def edited(path, change):
    """As another tool would save it. `change` edits the root element."""
    root = structure(path)
    change(root)
    return repacked(
        path, path.with_name("edited.ssp"), lambda e: e.update({"SystemStructure.ssd": etree.tostring(root)})
    )


def find(root, path):
    return root.xpath(path, namespaces=NS)


@functools.cache
def _schema(name):
    return etree.XMLSchema(file=Path(fmpy.__file__).parent / "ssp" / "schema" / f"SystemStructure{name}.xsd")


def validate(path):
    """Against the SSP 1.0 schemas that FMPy ships. The SSD's schema does not look into inline parameter sets."""
    root = structure(path)
    _schema("Description").assertValid(root)
    for inline in find(root, "//ssv:ParameterSet"):
        _schema("ParameterValues").assertValid(inline)
