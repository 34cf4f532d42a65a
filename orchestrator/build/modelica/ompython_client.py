"""A program that sends scripting calls through OMPython: `ompython_client.py OMHOME CALLS.json`.

OMPython gives omc its own process's environment and folder, so each session needs a process of its own.
"""

import json
import os
import signal
import sys
from pathlib import Path

from OMPython import OMCSessionLocal

_START_SECONDS = 120


def _send(home: str, calls: list[str]) -> None:
    # OMPython would wait for ever for the answer of an omc that has crashed.
    signal.signal(signal.SIGCHLD, lambda _signal, _frame: os._exit(1))
    session = OMCSessionLocal(timeout=_START_SECONDS, omhome=home)
    for call in calls:
        print(session.sendExpression(call, parsed=False, raise_on_error=False), flush=True)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    del session


if __name__ == "__main__":
    _send(sys.argv[1], json.loads(Path(sys.argv[2]).read_bytes()))
