import math
import os
import subprocess
import sys

ASK = """
import sys
from periapse.orchestrator.units import named
print([(u.powers, u.factor, u.offset) for u in map(named, ["deg/sqrt(h)", "degC"])], "pint" in sys.modules)
"""


def test_a_second_process_knows_the_same_units_without_pint_and_survives_a_damaged_cache(tmp_path):
    def ask():
        environment = os.environ | {"PERIAPSE_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", ASK], env=environment, text=True).rsplit(maxsplit=1)

    units, loaded = ask()
    assert loaded == "True" and "273.15" in units and f"{math.pi / 180 / 60:.12f}"[:-1] in units
    assert ask() == [units, "False"]
    for file in (tmp_path / "units").iterdir():
        file.write_text("[1")
    assert ask() == [units, "True"]
