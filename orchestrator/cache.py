"""Build products, kept by the content of what went into them and safe under concurrent builds."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from .errors import InputError
from .files import atomic_folder, remove_drafts


def cache_folder() -> Path:
    """Where build products are kept. It may not exist yet."""
    chosen = os.environ.get("PERIAPSE_CACHE")
    if chosen:
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("periapse", appauthor=False)


def digest(*parts: bytes | str | Path) -> str:
    """A SHA-256 of the parts. A path stands for a file's content, or a folder's relative names and contents."""
    total = hashlib.sha256()

    def add(tag: bytes, content: bytes) -> None:
        # The tag and the length keep ("ab", "c") apart from ("a", "bc"), and a text apart from a file.
        total.update(tag + len(content).to_bytes(8, "big"))
        total.update(content)

    try:
        for part in parts:
            if isinstance(part, bytes):
                add(b"b", part)
            elif isinstance(part, str):
                add(b"s", part.encode(errors="surrogatepass"))
            elif part.is_dir():
                add(b"d", b"")
                for file in files_under(part):
                    add(b"n", os.fsencode(file.relative_to(part).as_posix()))
                    add(b"c", _file_digest(file))
            else:
                add(b"f", _file_digest(part))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
    return total.hexdigest()


def files_under(folder: Path) -> list[Path]:
    """A folder's regular files at any depth, in a fixed order. Links are followed, except those that loop."""
    return list(_walk(folder, frozenset()))


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The cache's folder for this key. If there is none, `make` fills an empty one, once however many ask."""
    return made_once(cache_folder() / kind / key, make, "PERIAPSE_CACHE")


def made_once(folder: Path, make: Callable[[Path], None], variable: str) -> Path:
    """A folder that is whole or absent, whatever befalls `make`. `variable` is the setting that moves it."""
    if os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises where a parent is closed to us
        return folder
    from filelock import FileLock

    with ExitStack() as stack:
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder.with_name(f"{folder.name}.lock")))
            if folder.is_dir():
                return folder
            # Only the lock's holder writes a draft, so any that it finds was left by a killed process.
            remove_drafts(folder)
            draft = stack.enter_context(atomic_folder(folder))
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder.parent}: {error.strerror}. Set {variable} to a folder that you can write to."
            ) from error
        make(draft)
    return folder


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in above:
        return
    for entry in sorted(folder.iterdir()):
        if entry.is_dir():
            yield from _walk(entry, above | {real})
        elif entry.is_file():
            yield entry


def _file_digest(file: Path) -> bytes:
    with file.open("rb") as stream:
        # `hashlib.file_digest` clears a large buffer for each file, and most are small.
        total = hashlib.sha256()
        while block := stream.read(1 << 16):
            total.update(block)
        return total.digest()
