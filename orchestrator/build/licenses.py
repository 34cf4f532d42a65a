"""The licences of other people's code that an exported FMU carries."""

import importlib.metadata
import re
from pathlib import Path

LICENSES_FOLDER = "documentation/licenses"
"""Where FMI has an FMU keep them."""
LICENSE_FILE_NAME = re.compile(r"(?i)(licen[cs]e|copying|copyright|notice)[^.]*(\.(txt|md|rst|html))?")


def license_files(distribution_name: str) -> dict[str, Path | bytes]:
    """The licence files of an installed Python distribution, as entries of an FMU's archive.

    They are those of its metadata, and any in its package folders, where it keeps the licences of what it bundles.
    """
    distribution = importlib.metadata.distribution(distribution_name)
    entries: dict[str, Path | bytes] = {}
    for file in distribution.files or ():
        top, _, below = file.as_posix().partition("/")
        is_declared = top.endswith(".dist-info") and below.startswith("licenses/")
        path = Path(str(distribution.locate_file(file)))
        if (is_declared or LICENSE_FILE_NAME.fullmatch(file.name)) and top != ".." and path.is_file():
            entries[f"{LICENSES_FOLDER}/{distribution_name}/{below.removeprefix('licenses/') or top}"] = path
    return entries
