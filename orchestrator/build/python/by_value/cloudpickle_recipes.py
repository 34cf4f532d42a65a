"""Changes to the recipes by which cloudpickle stores a class or a function.

A recipe is what `__reduce__` returns: a maker, its arguments, and a state. The makers are private to cloudpickle, so
only the tested versions are changed. Unchanged, a recipe gives back the very same class, and components would share
its state. So any other version is refused.
"""

from typing import Any

import cloudpickle

from ....errors import InputError

TESTED_SERIES = ("3.0", "3.1")
"""pyproject.toml allows no others."""

_PLACE_OF_THE_TRACKING_ID = {"_make_skeleton_class": 4, "_make_skeleton_enum": 5}
"""By the maker of a class, the index of the argument by which cloudpickle finds the original again."""
_FUNCTION_MAKER = "_make_function"


def require_tested_version(cls: type) -> None:
    """Raises `InputError` unless the installed cloudpickle is one by which `cls` can be copied."""
    version = cloudpickle.__version__
    if not version.startswith(tuple(f"{series}." for series in TESTED_SERIES)):
        raise InputError(
            f"{cls.__name__} is given as an object, and copying it is not tested with cloudpickle {version}. "
            f"Run `pip install 'cloudpickle=={TESTED_SERIES[-1]}.*'`, or put the class in a file: "
            "`my_block.py:MyBlock`."
        )


def makes_a_class(recipe: Any) -> bool:
    """Whether the recipe stores a class or an enumeration by value."""
    return recipe is not NotImplemented and recipe[0].__name__ in _PLACE_OF_THE_TRACKING_ID


def makes_a_function(recipe: Any) -> bool:
    """Whether the recipe stores a function by value."""
    return recipe is not NotImplemented and recipe[0].__name__ == _FUNCTION_MAKER


def for_a_new_class(cls: type, recipe: Any) -> tuple[Any, ...]:
    """The recipe for a class that is new each time. Its attributes keep their order, which is that of its ports."""
    maker, arguments, (attributes, slots), *rest = recipe
    untracked = list(arguments)
    untracked[_PLACE_OF_THE_TRACKING_ID[maker.__name__]] = None
    ordered = {name: attributes[name] for name in vars(cls) if name in attributes} | attributes
    return (maker, tuple(untracked), (ordered, slots), *rest)


def with_globals(recipe: Any, namespace: Any) -> tuple[Any, ...]:
    """The recipe for a function whose global variables are in `namespace`."""
    maker, (code, _namespace, *arguments), *rest = recipe
    return (maker, (code, namespace, *arguments), *rest)
