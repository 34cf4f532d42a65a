"""A Block as an FMU, on pythonfmu's wrapper. It carries its code under a name made from that code's hash."""

from __future__ import annotations

import importlib.metadata
import json
import re
import shutil
import sys
import zipfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....fmus.runtime.exported.carried import PICKLE
from ....fmus.runtime.fmi.description import ModelDescription
from ....fmus.runtime.fmi.library import library_file
from ....fmus.runtime.fmi.model import CarriedModel
from ....fmus.runtime.scope.user_modules import Module, UserModules, is_installed
from ...cache import cached, digest, files_under
from ...errors import InputError
from .classes import BlockCode
from .description_xml import description_xml
from .imports import closure
from .local_paths import description_without_paths, library_without_paths

_SLAVE = "periapse.fmus.runtime.exported.slave"
_PACKAGE = "@package@"
"""Stands for the package's name in paths, until the content has given it one."""
_BODY = "body.zip"
"""The FMU without its description, so that a copy with other start values compresses nothing again."""
_ENTRY = '''"""What pythonfmu runs for each new instance."""

import ctypes
import importlib
import os
import sys

# pythonfmu drops a reference to these globals each time, which would soon free them.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))


def _slave(package):
    """An earlier instance may have imported the package from a folder that is gone by now."""
    folder = next(p for p in sys.path if os.path.isdir(os.path.join(p, package)))
    here = os.path.realpath(os.path.join(folder, package))
    old = importlib.import_module(package).__path__[0]
    for name, module in list(sys.modules.items()) if old != here else ():
        if name.partition(".")[0] == package:
            if getattr(module, "__file__", None):
                module.__file__ = module.__file__.replace(old, here, 1)
            if hasattr(module, "__path__"):
                module.__path__ = [path.replace(old, here, 1) for path in module.__path__]
    return importlib.import_module(package + ".{slave}").BlockSlave


class Slave(_slave("{package}")):
    pass
'''

Files = dict[str, Path | bytes]


def export_block(
    code: BlockCode,
    options: Mapping[str, Any],
    packed: Mapping[str, Path],
    compiled: Collection[str],
    about: ModelDescription,
) -> Path:
    """The FMU's path in the cache. `compiled` names those of the packed files that were built from its crates."""
    recipe = code.recipe
    if code.unpackable:
        raise InputError(
            f"{recipe.name} cannot be packed, since it uses a {code.unpackable[0]} from outside its class. "
            "Make that in `setup`, or put the class in a file: `my_block.py:MyBlock`."
        )
    needed = closure([_SLAVE, *[f"{recipe.module}.{recipe.name}"] * recipe.shipped], UserModules(None))
    files = _code(needed.ours | code.needed.ours)
    if recipe.module is None:
        files[PICKLE] = recipe.pickle
    roots = [f"{_PACKAGE}/user{number or ''}" for number in range(len(recipe.roots))]
    modules = {}
    for name, module in sorted(code.needed.own.items()):
        if not is_installed(module.path):
            root, below = modules[name] = module_place(name, module, recipe.roots)
            if module.source is not None:
                files[f"{roots[root]}/{below}"] = module.source
    places = {name: _place(path, None if recipe.shipped else recipe.roots[0]) for name, path in packed.items()}
    for name, path in packed.items():
        inside = (
            {f"/{file.relative_to(path).as_posix()}": file for file in files_under(path)}
            if path.is_dir()
            else {"": path}
        )
        files |= {places[name] + tail: file for tail, file in inside.items()}
    files |= {places[name]: library_without_paths(packed[name]) for name in compiled}
    about = description_without_paths(about, recipe.roots)
    model = options.get("model") if isinstance(options.get("model"), CarriedModel) else None
    manifest = {
        "format": 2,
        "module": recipe.module,
        "class": recipe.name,
        "python": None if recipe.module else sys.implementation.cache_tag,
        "roots": roots,
        "modules": modules,
        "draws": recipe.draws,
        "options": {key: value for key, value in options.items() if value is not model or model is None},
        "variables": [variable.name for variable in about.variables],
        "files": places,
        "model": model and _pack_model(model, files),
    }
    try:
        listed = json.dumps(manifest, sort_keys=False)
    except TypeError as error:
        raise InputError(f"its build options must be numbers, text, lists or tables: {error}.") from None
    wrapper = _pythonfmu()
    makers = (Path(__file__), Path(__file__).with_name("description_xml.py"), wrapper / "_version.py")
    key = digest(listed, *makers, *(part for name in sorted(files) for part in (name, files[name])))
    package = f"periapse_{key[:16]}"
    identifier = re.sub(r"\W|^(?=\d)", "_", about.name, flags=re.ASCII)

    def write(folder: Path) -> None:
        requirements = _requirements(needed.others | code.needed.others, code).encode()
        resources: Files = {name.replace(_PACKAGE, package): content for name, content in files.items()}
        resources |= {f"pythonfmu/{file.name}": file for file in wrapper.glob("*.py")}
        resources |= {
            "block.json": listed.replace(_PACKAGE, package).encode(),
            "slavemodule.txt": f"{package}_entry".encode(),
            f"{package}_entry.py": _ENTRY.format(package=package, slave=_SLAVE).encode(),
            "requirements.txt": requirements,
        }
        entries: Files = {
            "documentation/requirements.txt": requirements,
            f"binaries/linux64/{identifier}.so": wrapper / "resources/binaries/linux64/libpythonfmu-export.so",
        }
        add_to_zip(folder / _BODY, entries | {f"resources/{name}": item for name, item in resources.items()})
        fmu = folder / f"{identifier}.fmu"
        write_described(fmu, fmu, {"modelDescription.xml": description_xml(about, identifier, f"{{{key[:32]}}}")})

    return cached("python", key, write) / f"{identifier}.fmu"


def module_place(name: str, module: Module, roots: Sequence[Path]) -> tuple[int, str]:
    """The number of its root, and its path below that."""
    root = module.root(name)
    return roots.index(root), module.path.relative_to(root).as_posix()


def origin_of(code: BlockCode, options: Mapping[str, Any], packed: Mapping[str, Path]) -> str:
    """A hash of all that shapes the FMU but for Periapse's own code, so an upgrade does not change it."""
    parts: list[Path | bytes | str] = [code.recipe.module or code.recipe.pickle]
    for name, module in sorted(code.needed.own.items()):
        if module.source is not None:
            parts += [name, module.path if module.path.is_file() else module.source]
    values = {
        key: (value.folder.name, value.tolerance, value.solver) if isinstance(value, CarriedModel) else value
        for key, value in options.items()
    }
    return digest(code.recipe.name, *parts, repr(values), *(part for item in sorted(packed.items()) for part in item))


def write_described(exported: Path, target: Path, entries: Mapping[str, bytes]) -> None:
    """The code of an FMU in the cache, with this description."""
    shutil.copyfile(exported.with_name(_BODY), target)
    add_to_zip(target, entries)


def add_to_zip(path: Path, entries: Mapping[str, Path | bytes]) -> None:
    """The same entries give the same bytes."""
    with zipfile.ZipFile(path, "a") as archive:
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o755 if name.endswith("/") else 0o644) << 16
            data = content if isinstance(content, bytes) else content.read_bytes()
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=1)


def _pythonfmu() -> Path:
    """The installed one. An import might find the part of it that some FMU carries."""
    return Path(str(importlib.metadata.distribution("pythonfmu").locate_file("pythonfmu")))


def _code(modules: Mapping[str, Path]) -> Files:
    files: Files = {f"{_PACKAGE}/{name}": b"" for name in ("__init__.py", "periapse/__init__.py")}
    for name, path in sorted(modules.items()):
        tail = "/__init__.py" if path.name == "__init__.py" else ".py"
        files[f"{_PACKAGE}/{name.replace('.', '/')}{tail}"] = path
        if path.with_suffix(".pyi").is_file():  # a lazy package reads its names there
            files[f"{_PACKAGE}/{name.replace('.', '/')}{tail}i"] = path.with_suffix(".pyi")
    return files | {f"{_PACKAGE}/periapse/fmus/runtime/{library_file().name}": library_without_paths(library_file())}


def _place(path: Path, folder: Path | None) -> str:
    """A file below the Block's own folder keeps its place there, so a path from `__file__` still finds it."""
    if folder is not None and path.resolve().is_relative_to(folder.resolve()):
        return f"{_PACKAGE}/user/{path.resolve().relative_to(folder.resolve()).as_posix()}"
    return f"files/{path.name}"


def _pack_model(model: CarriedModel, files: Files) -> dict[str, Any]:
    """Its library and resources. Its sources are not needed to run it."""
    library = f"binaries/{model.library.parent.name}/{model.library.name}"
    beside = model.library.parent if model.library.is_relative_to(model.folder) else None
    for folder in (model.folder / "resources", beside):
        for file in files_under(folder) if folder and folder.is_dir() else ():
            files[f"model/{file.relative_to(model.folder).as_posix()}"] = file
    files[f"model/{library}"] = model.library
    description = model.description.to_data()
    for variable in description["variables"]:
        variable["start"] = None if variable["type"] == "Binary" else variable["start"]
    return {"library": library, "description": description, "tolerance": model.tolerance, "solver": model.solver}


def _requirements(imported: set[str], code: BlockCode) -> str:
    packages = importlib.metadata.packages_distributions()
    installed = {name.partition(".")[0] for name, module in code.needed.own.items() if is_installed(module.path)}
    names = {found for name in (imported | installed) - {"pythonfmu"} for found in packages.get(name, [])[:1]}
    return "".join(f"{name}\n" for name in sorted({*names, *code.requirements}))
