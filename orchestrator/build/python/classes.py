"""From `file.py:Class` or `package.module:Class` to the class."""

from __future__ import annotations

import importlib
import re
import site
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ....fmus.runtime.block import Block
from ....fmus.runtime.driver import explain
from ....fmus.runtime.private import mount
from ...errors import InputError, Place, suggest
from ...system.fields import located
from ..cache import digest
from .imports import closure


@dataclass(frozen=True)
class BlockClass:
    cls: type[Block]
    module: str | None
    """The name to import it by, or None for a class that must travel by value, as one from a notebook does."""
    name: str
    folder: Path | None = None
    """Where the user's own modules are."""


def own_folder(module: ModuleType) -> Path | None:
    """The folder from which a module was imported, unless it is an installed package or Periapse's own."""
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.startswith("periapse."):
        return None
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    if any(Path(file).is_relative_to(folder) for folder in installed):
        return None
    depth = module.__name__.count(".") + (Path(file).name == "__init__.py")
    return Path(file).absolute().parents[min(depth, len(Path(file).absolute().parents) - 1)]


def find_class(target: str | type, folder: Path) -> BlockClass:
    if isinstance(target, type):
        module = sys.modules.get(target.__module__)
        importable = module is not None and getattr(module, target.__qualname__, None) is target
        by_name = importable and module and hasattr(module, "__file__") and own_folder(module) is None
        return BlockClass(_block(target, target.__name__), target.__module__ if by_name else None, target.__qualname__)
    where, _, name = target.rpartition(":")
    if not where or not name:
        raise InputError(f'"{target}" names no class. Write "my_gyro.py:MyGyro" or "package.module:Class".')
    try:
        module, module_name, root = _import(where, folder)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        hint = " Install it, or check the name." if isinstance(error, ModuleNotFoundError) else ""
        raise InputError(f"{where} cannot be imported: {explain(error)}.{hint}") from None
    if not hasattr(module, name):
        members = {key: getattr(module, key, None) for key in dir(module)}
        blocks = [key for key, value in members.items() if isinstance(value, type) and issubclass(value, Block)]
        raise InputError(f'{where} has no class "{name}".{suggest(name, set(blocks) - {"Block"}, "Its Blocks are")}')
    return BlockClass(_block(getattr(module, name), name), module_name, name, root)


def _block(cls: object, name: str) -> type[Block]:
    if not (isinstance(cls, type) and issubclass(cls, Block)):
        raise InputError(f"{name} is not a subclass of periapse.fmus.Block.")
    if cls.step is Block.step:
        raise InputError(f"{name} needs a method `step(self, t, dt)`.")
    return cls


def _import(where: str, folder: Path) -> tuple[ModuleType, str, Path | None]:
    if where.endswith(".py"):
        path = located(where, folder)
        if not path.is_file():
            nearby = [file.name for file in path.parent.glob("*.py")]
            raise InputError(f"there is no file {path}.{suggest(path.name, nearby)}")
        if "." in path.stem:
            raise InputError(f"Python cannot import {path.name}, whose name has two dots. Rename it.")
        folder, name = path.parent, path.stem
    elif re.fullmatch(r"[\w.]+", where):
        name = where
    else:
        raise InputError(f'"{where}" is neither a .py file nor a module\'s name.')
    shipped = name.startswith("periapse.")
    files = {} if shipped else closure([name], folder, entry=name if where.endswith(".py") else None).own
    if name not in files:
        module = importlib.import_module(name)
        return module, name, own_folder(module)
    # The content is in the name, so an edited file is imported anew, and an unchanged one only once.
    package = (
        "periapse_user_" + digest(str(folder), *(part for key in sorted(files) for part in (key, files[key])))[:16]
    )
    heads = {key.partition(".")[0] for key in files} - sys.stdlib_module_names
    mount(package, folder, {head: f"{package}.{head}" for head in heads})
    try:
        return importlib.import_module(f"{package}.{name}"), name, folder
    except SyntaxError as error:
        raise InputError(f"SyntaxError: {error.msg}.", Place(str(error.filename), error.lineno)) from None
