"""A Block whose option names a class of the user's, as in `build.method = "my_filter.py:MyFilter"`.

A Block lists such options in `class_options`. It is then replaced by a subclass that has the class as the option's
default, in a generated module beside the user's file. That is a user's Block like any other, so the same means pack its
code, note the files that it reads, and keep each run's copy of it apart.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

from ....fmus.runtime.scope.private_driver import BlockRecipe, PrivateCopy
from ....fmus.runtime.scope.user_modules import UserModules, module_at
from ...errors import InputError
from ...extensions.address import ClassAddress
from ...extensions.choosing import ImportedClass
from ...system.spec import Source
from .classes import BlockCode, _imported, _surveyed
from .imports import closure

_MODULE = "block_with_named_classes"
_SOURCE = '''"""{name}, with the classes that its options name."""

from functools import reduce


def _find(module, name):
    return reduce(getattr, name.split("."), __import__(module, fromlist=[name.partition(".")[0]]))


_Block = _find({module!r}, {qualified_name!r})


class {name}(_Block):
    __doc__ = _Block.__doc__
'''


class ChosenBlock(NamedTuple):
    """A Block's code, the copy of its class that has been imported, and the options that remain to be given."""

    code: BlockCode
    copy: PrivateCopy
    options: dict[str, Any]


def with_named_classes(code: BlockCode, copy: PrivateCopy, source: Source) -> ChosenBlock:
    """The Block as it is, unless an option names a class. Raises `InputError` if that cannot be imported."""
    options = dict(source.options)
    addresses = {
        key: ClassAddress(options.pop(key), source.option_folders.get(key, source.folder), source.place)
        for key in getattr(copy.cls, "class_options", ())
        if isinstance(options.get(key), str) and (":" in options[key] or options[key].endswith(".py"))
    }
    if not addresses:
        return ChosenBlock(code, copy, options)
    block = code.recipe
    if block.module is None:
        key = next(iter(addresses))
        raise InputError(f"{block.name} has no file, so build.{key} cannot name one. Write `{key} = YourClass` in it.")

    name = block.name.rpartition(".")[2]
    text = _SOURCE.format(name=name, module=block.module, qualified_name=block.name)
    for key, address in addresses.items():
        _check(key, address)
        text += f"    {key} = _find({address.code.module!r}, {address.class_name!r})\n"
    sources = _joined([block.sources] * (not block.shipped) + [address.code.sources for address in addresses.values()])
    assert sources.folder is not None
    sources.found[_MODULE] = module_at(sources.folder / f"{_MODULE}.py", text.encode())

    recipe = BlockRecipe(_MODULE, name, sources, block.access, roots=[sources.folder])
    derived = _imported(recipe, name)
    modules = [f"{block.module}.{block.name}", *derived.scope.modules]
    return ChosenBlock(_surveyed(recipe, modules, [], derived), derived, options)


def _check(key: str, address: ClassAddress) -> None:
    """Import the class once by itself, for a fault to be told in its own terms. That also finds its modules."""
    try:
        ImportedClass(address)
    except InputError as error:
        problems = [dataclasses.replace(each, message=f"build.{key}: {each.message}") for each in error.problems]
        raise InputError(problems) from None
    closure([address.code.module], address.code.sources)


def _joined(several: list[UserModules]) -> UserModules:
    """The modules of all, where any further one is looked for as the first would."""
    joined = UserModules(several[0].folder, several[0].entry)
    for sources in several:
        for name, module in sources.found.items():
            other = joined.found.setdefault(name, module)
            if other.path != module.path:
                raise InputError(f"{module.path} and {other.path} are both the module {name}. Rename one.")
    return joined
