"""The tutorials' files and commands, as they print them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize(("page", "least"), [("tutorial.md", 10), ("from-scratch.md", 6), ("flight-code.md", 6)])
def test_each_command_of_a_tutorial_does_what_it_says(tmp_path, page, least):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    folder, commands = tmp_path, 0
    for prose, language, text in re.findall(r"(.*?)```(\w+)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        if saved := re.search(r"[Ss]ave\s+this\s+as\s+`([^`]+)`", prose):
            (folder / saved[1]).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("cd "):
                folder /= line.removeprefix("cd ")
                continue
            done = subprocess.run(line, shell=True, cwd=folder, env=environment, capture_output=True, text=True)
            expected = re.search(r"# exits with (\d)", line)
            assert done.returncode == (int(expected[1]) if expected else 0), f"{line}\n{done.stdout}{done.stderr}"
            assert "Traceback" not in done.stderr
            commands += 1
    assert commands >= least
