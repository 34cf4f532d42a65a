"""From `file.py:Class`, `package.module:Class` or a class itself to the code that makes it."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType

from ....fmus.extras import MissingExtraError, import_remedy
from ....fmus.runtime.block.base import Block
from ....fmus.runtime.block.driver import explain
from ....fmus.runtime.scope.private_driver import BlockRecipe, PrivateCopy
from ....fmus.runtime.scope.reads import FileAccess
from ....fmus.runtime.scope.user_modules import UserModules, compiled, is_installed
from ...errors import InputError, Place, suggest
from ...extensions.address import code_at
from .bytecode import generators_in_reach, uses_of
from .imports import Closure, closure


@dataclass(eq=False, repr=False)
class BlockCode:
    """All the code of a Block. It holds nothing that has been executed, so it can go to another process."""

    recipe: BlockRecipe
    requirements: Sequence[str]
    needed: Closure = field(default_factory=Closure)
    unpackable: Sequence[str] = ()
    """The types of the objects that a class from a notebook uses, and that cannot leave this process."""
    defined_in: Sequence[str] = ()
    """The files and the notebook's cells that the functions of such a class are from. Its pickle does not name them."""

    def portable(self) -> BlockCode:
        """A copy without what belongs to this process."""
        return replace(self, recipe=replace(self.recipe, access=FileAccess(), shared=None))


def first_copy(target: str | type | BlockCode, folder: Path, access: FileAccess) -> tuple[BlockCode, PrivateCopy]:
    """The Block's code, and the copy of its class that was imported to find it."""
    for finder in sys.path_importer_cache.values():  # each remembers the files of its folder
        if hasattr(finder, "invalidate_caches"):
            finder.invalidate_caches()  # pyright: ignore
    if isinstance(target, BlockCode):
        code = replace(target, recipe=replace(target.recipe, access=access))
        return code, PrivateCopy(code.recipe)
    if isinstance(target, type):
        _check(target, target.__name__)
        module = sys.modules.get(target.__module__)
        file = getattr(module, "__file__", None)
        installed = target.__module__.startswith("periapse.") or (file is not None and is_installed(file))
        if not (installed and getattr(module, target.__qualname__, None) is target):
            return _by_value(target, Path(file).absolute().parent if file else Path.cwd(), access)
        target = f"{target.__module__}:{target.__qualname__}"
    return _by_name(target, folder.absolute(), access)


def _by_name(target: str, folder: Path, access: FileAccess) -> tuple[BlockCode, PrivateCopy]:
    where, _, name = target.rpartition(":")
    if not where or not name:
        raise InputError(f'"{target}" names no class. Write "my_gyro.py:MyGyro" or "package.module:Class".')
    module, sources = code_at(where, folder)
    recipe = BlockRecipe(module, name, sources, access)
    own = _imported(recipe, where)
    try:
        is_found = hasattr(own.home, name)
    except MissingExtraError as error:
        raise InputError(f"{name} needs an extra: {error}.") from None
    if not is_found:
        blocks = [key for key in dir(own.home) if _is_block(own.home, key)]
        raise InputError(f'{where} has no class "{name}".{suggest(name, set(blocks) - {"Block"}, "Its Blocks are")}')
    _check(own.cls, name)
    assert sources.folder is not None
    recipe.roots = [sources.folder]
    if recipe.shipped:
        recipe.draws = ()
        return BlockCode(recipe, own.cls.requirements), own
    return _surveyed(recipe, [module, *own.scope.modules], [], own), own


def _is_block(module: object, name: str) -> bool:
    """One of Periapse's that needs a missing extra counts too."""
    try:
        member = getattr(module, name, None)
    except MissingExtraError:
        return True
    return isinstance(member, type) and issubclass(member, Block)


def _imported(recipe: BlockRecipe, where: str) -> PrivateCopy:
    try:
        return PrivateCopy(recipe)
    except SyntaxError as error:
        raise InputError(f"{type(error).__name__}: {error.msg}.", Place(str(error.filename), error.lineno)) from None
    except (Exception, SystemExit) as error:
        hint = import_remedy(error)
        raise InputError(f"{where} cannot be imported: {explain(error)}.{hint}") from None


def _by_value(cls: type, folder: Path, access: FileAccess) -> tuple[BlockCode, PrivateCopy]:
    from .by_value.pickling import pickle_class

    sources = UserModules(folder)
    pickled = pickle_class(cls, sources)
    recipe = BlockRecipe(None, cls.__qualname__, sources, access, pickled.roots, pickled.data, pickled.shared)
    own = _imported(recipe, cls.__name__)
    modules = list(own.scope.asked)
    for package, code in pickled.codes:
        names = uses_of(code).imports
        modules += [importlib.util.resolve_name(name, package) for name in names if package or name[0] != "."]
    code = _surveyed(recipe, modules, [code for _, code in pickled.codes], own)
    defined_in = tuple(dict.fromkeys(function.co_filename for _, function in pickled.codes))
    return replace(code, unpackable=pickled.unpackable, defined_in=defined_in), own


def _surveyed(recipe: BlockRecipe, modules: list[str], codes: list[CodeType], own: PrivateCopy) -> BlockCode:
    """Adds what only the Block's functions import, and completes the recipe."""
    with own.scope.own_search_path():
        needed = closure(modules, recipe.sources)
    for module in needed.own.values():
        try:
            codes.append(compiled(module.path, module.source or b""))
        except (SyntaxError, ValueError):
            continue  # if the Block comes to import it, that says what is wrong
    recipe.draws = generators_in_reach(codes, own.scope.asked, needed.own)
    roots = [module.root(name) for name, module in sorted(needed.own.items()) if not is_installed(module.path)]
    recipe.roots = list(dict.fromkeys([*recipe.roots, *roots]))
    return BlockCode(recipe, own.cls.requirements, needed)


def _check(cls: object, name: str) -> None:
    if not (isinstance(cls, type) and issubclass(cls, Block)):
        raise InputError(f"{name} is not a subclass of periapse.fmus.Block.")
    if cls.step is Block.step:
        raise InputError(f"{name} needs a method `step(self, t, dt)`.")
    if not isinstance(cls.unsaved, tuple | list):
        raise InputError(f'{name}.unsaved must be a tuple of names, as in `unsaved = ("lock",)`.')
