"""The process that hosts one isolated instance, as the run sees it. host.py is its program."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.fmu import PYTHONFMU_ENTRY_FILE
from ....fmus.runtime.fmi.library import FmuError
from ...process import ONE_BLAS_THREAD, ChildEndedError, ChildProcess


class HostProcess:
    """A child that answers calls. Both processes see `values`, which has so many slots."""

    def __init__(self, slots: int) -> None:
        # The resources of other pythonfmu FMUs are what the child is to be kept from.
        search_path = [folder for folder in sys.path if not Path(folder, PYTHONFMU_ENTRY_FILE).exists()]
        if not __name__.startswith("periapse."):
            # This is the copy that a system's FMU carries, in a package among its resources.
            search_path.append(str(Path(__file__).parents[__name__.count(".")]))
        try:
            self._child = ChildProcess.spawn(
                f"{__package__}.host",
                environment=ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(search_path)},
                shared_bytes=np.dtype(float).itemsize * max(1, slots),
            )
        except OSError as error:
            raise FmuError(f"its process cannot be started: {error.strerror}") from None
        self.values = np.frombuffer(self._child.memory)
        # The child greets first, so that no time limit covers Python's own start.
        self.call(None, timeout=None, during="while it started")

    def call(self, request: Any, timeout: float | None, during: str) -> Any:
        """Send a request, unless it is None, and return the answer. `during` completes the message of a failure.

        Whatever keeps the answer from coming ends the process, since it would be out of turn ever after.
        """
        child = self._child
        if child.stopped:
            raise FmuError("its process has ended")
        try:
            if request is not None:
                child.send(request)
            if not child.wait(timeout):
                raise FmuError(
                    f"it gave no answer within its timeout of {timeout:g} s {during}, so its process was ended. "
                    "If it is only slow, raise `timeout`"
                )
            return child.receive()
        except ChildEndedError as ended:
            self.stop()
            raise FmuError(f"its process {ended.status} {during}") from None
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """End the process, and any that the FMU has started."""
        # The shared memory is unmapped once nothing refers to it.
        self.values = self.values.copy()
        self._child.stop()
