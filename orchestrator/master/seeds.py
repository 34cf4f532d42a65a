"""Random streams. Each derives from the run's seed and a name, so adding one changes no other."""

import hashlib


def stream_seed(seed: int, name: str) -> int:
    """52 bits, which a Real parameter carries exactly. Stored runs depend on this: it must never change."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8], "big") >> 12
