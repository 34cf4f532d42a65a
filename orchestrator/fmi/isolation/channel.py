"""Messages between a run and a component's own process."""

from __future__ import annotations

import pickle
import socket
from typing import Any

_HEAD = 8


def send(connection: socket.socket, message: Any) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    connection.sendall(len(data).to_bytes(_HEAD, "little") + data)


def receive(connection: socket.socket) -> Any:
    """Raises EOFError if the other end has gone. The two ends take turns, so nothing follows a message."""
    data = bytearray()
    while len(data) < _HEAD or len(data) < _HEAD + int.from_bytes(data[:_HEAD], "little"):
        more = connection.recv(1 << 16)
        if not more:
            raise EOFError
        data += more
    return pickle.loads(memoryview(data)[_HEAD:])
