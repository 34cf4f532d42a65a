"""One session of the OpenModelica compiler: a list of scripting calls, and what it says to them."""

import json
import os
import re
import site
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from .processes import client, output_of
from .toolchain import Toolchain

PACKAGE_FOLDER = Path(".openmodelica", "libraries")
"""Where omc's package manager installs, under its home."""

_MESSAGE = re.compile(
    r"^(?:\[(?P<file>[^\n]*?):(?P<line>\d+):\d+-\d+:\d+:\w+\] )?(?P<level>Error|Warning|Notification): ", re.MULTILINE
)


@dataclass(frozen=True)
class Message:
    call: int
    """The index of the call that it answers."""
    level: str
    text: str
    file: str | None
    line: int | None


@dataclass(frozen=True)
class Transcript:
    printed: str
    """The values of the calls."""
    messages: tuple[Message, ...]

    @property
    def errors(self) -> list[Message]:
        return [message for message in self.messages if message.level == "Error"]


def run_calls(toolchain: Toolchain, calls: Sequence[str], folder: Path, download: bool = False) -> Transcript:
    """Make the calls in a new folder, which is also omc's home, so that the user's settings play no part."""
    # omc goes to the network for a library that it misses, but only if its path has the package manager's folder.
    library_path = folder / (PACKAGE_FOLDER if download else "no-libraries")
    library_path.mkdir(parents=True, exist_ok=True)
    # OMPython drains the messages after each expression, so they are saved within it.
    steps = [f'{call}; said := getErrorString(); writeFile("{index}.txt", said)' for index, call in enumerate(calls)]
    steps.append('writeFile("finished", "")')
    if os.geteuid() == 0:
        # omc refuses to start its server as root. A script needs none.
        (folder / "calls.mos").write_text("".join(f"{step};\n" for step in steps), encoding="utf-8")
        command = [str(toolchain.omc), "--locale=C", "calls.mos"]
    else:
        (folder / "calls.json").write_text(json.dumps(steps))
        command = [*client("ompython_client.py"), str(toolchain.home), "calls.json"]
    environment = os.environ | {
        "PATH": f"{toolchain.omc.parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "HOME": str(folder),
        "TMPDIR": str(folder),
        "OPENMODELICALIBRARY": f"{library_path}/",
        # Python looks for the user's own packages, OMPython among them, under the real home.
        "PYTHONUSERBASE": site.getuserbase(),
    }
    with output_of(command, folder, environment) as lines:
        printed = "".join(lines)
    if not (folder / "finished").exists():
        last = "\n  ".join(line for line in printed.strip().splitlines()[-6:] if line not in ("", "true"))
        raise InputError(f"OpenModelica stopped before it had finished. Try `periapse doctor`.\n  {last}".strip())
    return Transcript(printed, tuple(message for index in range(len(calls)) for message in _messages(folder, index)))


def _messages(folder: Path, call: int) -> list[Message]:
    text = (folder / f"{call}.txt").read_text(encoding="utf-8", errors="replace")
    heads = list(_MESSAGE.finditer(text))
    ends = [head.start() for head in heads[1:]] + [len(text)]
    return [
        Message(call, head["level"], text[head.end() : end].strip(), head["file"], int(head["line"] or 0) or None)
        for head, end in zip(heads, ends, strict=False)
    ]
