"""Two savings in the `fmi2DoStep` that OpenModelica writes, which change no result.

Each is left out where the C is not as OpenModelica 1.26 has it.
"""

import re
from pathlib import Path

_INTERFACE = Path("fmi-export", "fmu2_model_interface.c")
_INPUT_TABLE = re.compile(r"mapInputReference2InputNumber\(const fmi2ValueReference vr\) \{(.*?)default:", re.DOTALL)
_SEARCH_FOR_INPUTS = re.compile(
    r"for \(int i = 0; i < NUMBER_OF_REALS; \+\+i\)\s*\{(?=\s*int mappedIndex = mapInputReference2InputNumber\(i\);)"
)
_FIRST_EVENT_ITERATION = re.compile(r"internalEventIteration\(c, &eventInfo\);(?=\s*/\* Integration loop \*/)")
# Samples and clocks change values after the iteration's last evaluation, and delays store theirs in a later one.
_KEEP_DERIVATIVES = (
    "{ const MODEL_DATA *model = comp->fmuData->modelData; "
    "if (internalEventIteration(c, &eventInfo) == fmi2OK && !model->nSamples && !model->nBaseClocks "
    "&& !model->nDelayExpressions && !model->nSpatialDistributions) comp->_need_update = 0; }"
)


def shorten_do_step(sources: Path, identifier: str) -> None:
    """Edit the `sources` folder of an unpacked FMU."""
    interface, model = sources / _INTERFACE, sources / f"{identifier}_FMU.c"
    if interface.is_file() and model.is_file():
        code = _visit_inputs_only(interface.read_text(encoding="latin-1"), model.read_text(encoding="latin-1"))
        # The event iteration has just evaluated every equation, and the derivatives would be evaluated again.
        interface.write_text(_FIRST_EVENT_ITERATION.sub(_KEEP_DERIVATIVES, code), encoding="latin-1")


def _visit_inputs_only(code: str, model: str) -> str:
    """Three times in each step, every real variable is asked whether it is an input."""
    table = _INPUT_TABLE.search(model)
    references = sorted(map(int, re.findall(r"case (\d+):", table[1]))) if table else []
    # The list ends on a number at which the loop stops.
    inputs = f"(const int[]){{{', '.join(map(str, [*references, 'NUMBER_OF_REALS']))}}}"
    loop = f"for (const int *input = {inputs}; *input < NUMBER_OF_REALS; ++input) {{ const int i = *input;"
    return _SEARCH_FOR_INPUTS.sub(loop, code) if references else code
