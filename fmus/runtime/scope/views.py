"""Installed modules as a Block sees them, where a few of their functions must know whose call it is.

Python's audit hook does not see a file that compiled code opens, and `import_module` and pickle go past a scope's
imports.
"""

from __future__ import annotations

import io
import os
import pickle
from collections.abc import Callable
from types import ModuleType
from typing import Any

from .reads import FileAccess

_COMPILED_READERS = {
    "pyarrow": {
        *("read_table", "read_pandas", "read_metadata", "read_schema", "ParquetFile", "ParquetDataset", "dataset"),
        *("read_csv", "open_csv", "read_json", "open_json", "read_feather", "ORCFile"),
        *("memory_map", "input_stream", "OSFile", "open_file", "open_stream"),
    },
    "pandas": {"read_parquet", "read_hdf", "read_orc"},
    "polars": {"read_csv", "scan_csv", "read_parquet", "scan_parquet", "read_ipc", "scan_ipc"},
    "cv2": {"imread", "VideoCapture"},
    "h5py": {"File"},
    "netCDF4": {"Dataset"},
    "xarray": {"open_dataset", "load_dataset"},
    "spiceypy": {"furnsh"},
}
"""By package, the functions and classes whose first argument is a path."""
_PATH_KEYWORDS = ("source", "input_file", "path", "where", "path_or_paths", "filename", "name")
_WRITING_MODES = ("w", "wb", "a", "ab", "x", "w-")
_IMPORTERS = {"importlib": {"import_module", "files", "read_text", "read_binary", "open_text"}, "pkgutil": {"get_data"}}
"""By package, the functions whose first argument is a module's name."""
_PICKLE = ("pickle", "_pickle")


class Views:
    """One scope's views. `renamed` gives the name that a module has in that scope."""

    def __init__(self, access: FileAccess, renamed: Callable[[str], str]) -> None:
        self._access = access
        self._renamed = renamed
        self._views: dict[str, ModuleType] = {}

    def of(self, module: Any) -> Any:
        """A module as the Block sees it. Most are seen as they are."""
        name = getattr(module, "__name__", "")
        package = name.partition(".")[0]
        if package not in _COMPILED_READERS and package not in _IMPORTERS and package not in _PICKLE:
            return module
        if name not in self._views:
            self._views[name] = self._view(module, package)
        return self._views[name]

    def _view(self, module: ModuleType, package: str) -> ModuleType:
        view = ModuleType(module.__name__)

        def look_up(name: str) -> Any:
            if name == "__all__" and not hasattr(module, name):
                return [public for public in vars(module) if not public.startswith("_")]
            value = self.member(package, name, getattr(module, name))
            setattr(view, name, value)
            return value

        vars(view).update(__getattr__=look_up, __dir__=module.__dir__, __spec__=module.__spec__)
        return view

    def member(self, package: str, name: str, value: Any) -> Any:
        """A member of one of a package's modules, as the Block sees it."""
        if isinstance(value, ModuleType):
            return self.of(value)
        if name in _COMPILED_READERS.get(package, ()):
            return _Intercepted(value, self._path)
        if name in _IMPORTERS.get(package, ()):
            return _Intercepted(value, self._module_name)
        if package in _PICKLE and name in ("load", "loads"):
            return self._load if name == "load" else self._loads
        return value

    def _load(self, file: Any, **options: Any) -> Any:
        """A pickle names the modules of its classes, which may be the user's."""
        renamed = self._renamed

        class Unpickler(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                return super().find_class(renamed(module), name)

        return Unpickler(file, **options).load()

    def _loads(self, data: bytes, **options: Any) -> Any:
        return self._load(io.BytesIO(data), **options)

    def _path(self, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [self._path(item) for item in given]
        if not isinstance(given, str | os.PathLike):
            return given
        return self._access.read_whole(os.fspath(given)) or given

    def _module_name(self, given: Any) -> Any:
        return self._renamed(given) if isinstance(given, str) else given


class _Intercepted:
    """A function or a class whose first argument goes through `change`. It still serves as that class."""

    def __init__(self, original: Any, change: Callable[[Any], Any]) -> None:
        self.__wrapped__ = original
        self._change = change

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        mode = arguments[1] if len(arguments) > 1 else keywords.get("mode")
        if isinstance(mode, str) and mode in _WRITING_MODES:
            return self.__wrapped__(*arguments, **keywords)
        if arguments:
            return self.__wrapped__(self._change(arguments[0]), *arguments[1:], **keywords)
        changed = {key: self._change(keywords[key]) for key in _PATH_KEYWORDS if key in keywords}
        return self.__wrapped__(**(keywords | changed))

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "__wrapped__"), name)

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self.__wrapped__)

    def __mro_entries__(self, _bases: object) -> tuple[type]:
        return (self.__wrapped__,)

    def __or__(self, other: Any) -> Any:
        return self.__wrapped__ | other

    def __ror__(self, other: Any) -> Any:
        return other | self.__wrapped__
