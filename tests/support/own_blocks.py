"""Blocks as users write them: in a file of their own, or in a notebook's cell."""

import textwrap

from periapse.orchestrator import run
from support.systems import system

HEAD = "import numpy as np\nfrom pathlib import Path\nfrom periapse.fmus import *\n"


def in_file(folder, source, name="own"):
    """The table of a component whose class `B` is in this source."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.py").write_text(HEAD + textwrap.dedent(source))
    return {"python": f"{folder / name}.py:B"}


def in_cell(_folder, source, cell=None):
    """The same, with the class as an object. `cell` is the notebook's variables."""
    cell = {} if cell is None else cell
    cell["__name__"] = "__main__"
    exec(HEAD + textwrap.dedent(source), cell)
    return {"python": cell["B"]}


def giving(expression, above="", setup="pass", body=""):
    """The source of a Block whose output `y` is this expression."""
    lines = [above, "class B(Block):", " y = Output()", f" {body}", f" def setup(self): {setup}"]
    return "\n".join([*lines, f" def step(self, t, dt): self.y = {expression}"])


def last(component, **options):
    return run(system({"b": component}), report=False, **options)["b.y"][-1]
