"""Components of C code, written into a test's folder."""

from periapse.orchestrator import run
from support.systems import system

INCLUDES = "".join(f"#include <{name}.h>\n" for name in ("math", "stdbool", "stdint", "stdio", "stdlib"))


def c_component(folder, code, header=None, suffix=".c", **build):
    """The table of a component. The structs In, Out, Params and State are named where the code has them."""
    folder.mkdir(parents=True, exist_ok=True)
    if header is not None:
        (folder / "fsw.h").write_text(INCLUDES + header)
    (folder / f"fsw{suffix}").write_text((INCLUDES if header is None else '#include "fsw.h"\n') + code)
    structs = {"inputs": "In", "outputs": "Out", "parameters": "Params", "state": "State"}
    named = {role: name for role, name in structs.items() if f"}} {name};" in (header or "") + code}
    return {"c": [str(folder / f"fsw{suffix}")], "build": named | build}


def run_alone(component, parameters=None, **sections):
    """Run it as `fsw`, for four steps of 0.25 s."""
    return run(system({"fsw": component | {"parameters": parameters or {}}}, **sections))
