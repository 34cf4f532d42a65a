"""Property tests are seeded and quick. All tests share one cache, apart from the user's own."""

import os
from pathlib import Path

from hypothesis import HealthCheck, settings

os.environ.setdefault("PERIAPSE_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "periapse"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
