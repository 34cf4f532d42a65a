"""Strings: their start values reach the model as they were written, and computed ones last."""

import re

from ..generated import DESCRIPTION, INTERFACE, GeneratedFmu

_C_STRING = r'"(?:[^"\\]|\\.)*"'
_START = r"string(?:Vars|Parameter)Data\[\d+\]\.attribute\.start"

# Each distinct text is kept once, for as long as the process lives, and is shared by all instances.
_KEEP = """
#include <search.h>

static int compare_strings(const void *one, const void *other)
{
  return strcmp(MMC_STRINGDATA(one), MMC_STRINGDATA(other));
}

/* A copy of the string that outlives the memory pool. */
static modelica_string lasting_string(modelica_string string)
{
  static void *known;
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  if (!string) return string;
  pthread_mutex_lock(&lock);
  void **found = tfind(string, &known, compare_strings);
  if (!found) found = tsearch(mmc_mk_scon_persist(MMC_STRINGDATA(string)), &known, compare_strings);
  modelica_string lasting = found ? *found : string;
  pthread_mutex_unlock(&lock);
  return lasting;
}

static void keep_strings(modelica_string *strings, long count)
{
  for (long i = 0; i < count; i++) strings[i] = lasting_string(strings[i]);
}

/* An evaluation computes its strings in the memory pool, which is emptied when the call ends. */
static void keep_computed_strings(ModelInstance *comp, int with_parameters)
{
  DATA *data = comp->fmuData;
  long count = data->modelData->nVariablesString;
  if (with_parameters) keep_strings(data->simulationInfo->stringParameter, data->modelData->nParametersString);
  if (!count) return;
  for (int age = 0; age < SIZERINGBUFFER; age++) keep_strings(data->localData[age]->stringVars, count);
  keep_strings(data->simulationInfo->stringVarsPre, count);
}

"""


def has_strings(fmu: GeneratedFmu) -> bool:
    """Whether the model has a variable or a parameter that is a string."""
    return not re.search(r"#define NUMBER_OF_STRINGS 0\b", fmu.read(f"{fmu.identifier}_FMU.h"))


def repair_strings(fmu: GeneratedFmu) -> None:
    """Make the corrections, if the model has a string."""
    if not has_strings(fmu):
        return
    _write_start_values_in_c(fmu)
    _keep_tabs_in_the_description(fmu)
    _keep_computed_strings(fmu)
    _allow_inputs_and_outputs(fmu)


def _write_start_values_in_c(fmu: GeneratedFmu) -> None:
    """OpenModelica writes each start value twice, and the one that counts is escaped for XML rather than for C."""
    written = fmu.read_part("init_fmu")
    starts = dict(re.findall(rf"({_START}) = mmc_mk_scon\(({_C_STRING})\);", written))
    if not starts:
        return
    # A variable's start value is a Modelica string wherever else it is set, but 1.26 takes it for a string of C here.
    taken_for_c = r"mmc_mk_scon_persist\((modelData->stringVarsData\[\w+\]\.attribute\.start)\)"
    fmu.edit("simulation/solver/model_help.c", taken_for_c, r"\1 ? \1 : mmc_emptystring")

    def corrected(line: re.Match[str]) -> str:
        start = starts.get(line["start"], '""')
        return f"{line['start']} = mmc_mk_scon_persist({start});"

    for name in fmu.model_files("FMU"):
        fmu.edit(name, rf'(?P<start>{_START}) = (?:mmc_mk_scon\w*\()?".*', corrected)


def _keep_tabs_in_the_description(fmu: GeneratedFmu) -> None:
    """An XML reader turns a plain tab in an attribute into a space."""
    fmu.edit(DESCRIPTION, r'<String start="[^"]*"', lambda start: start[0].replace("\t", "&#9;"))


def _keep_computed_strings(fmu: GeneratedFmu) -> None:
    """Copy the strings out of the memory pool wherever it is about to be emptied."""
    fmu.must_edit(INTERFACE, r"(?m)^(?=fmi2Status internalEventUpdate\([^;{]*\{)", lambda _: _KEEP)
    initializing = "comp->state == model_state_initialization_mode"
    fmu.edit(INTERFACE, r"omc_util_restore_pool_state\(", rf"keep_computed_strings(comp, {initializing}); \g<0>")
    # These leave their strings in the pool, which another instance may empty.
    for function in ("fmi2SetString", "fmi2ExitInitializationMode"):
        last_return = r"return \w+;\s*\}\Z"
        fmu.edit_function(INTERFACE, function, last_return, r"keep_computed_strings(comp, 1);\n  \g<0>")
    fmu.edit_function(INTERFACE, "internalEventUpdate", r"done=1;", r"keep_computed_strings(comp, 0); \g<0>")


def _allow_inputs_and_outputs(fmu: GeneratedFmu) -> None:
    """Every input and output is copied to an array of reals, which no FMU reads. For a string that does not compile."""
    copy = r"(?m)^(?=.*->(?:input|output)Vars\[)(?=.*->stringVars(?:Data)?\[).*$"
    fmu.edit(fmu.main_file, copy, "")
    # FMI forbids a continuous string, which is what a variable with no variability is.
    unmarked = r'<ScalarVariable(?=(?:(?!variability=")[^>])*>\s*<String)'
    fmu.edit(DESCRIPTION, unmarked, r'\g<0> variability="discrete"')
