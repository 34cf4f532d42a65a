"""Nonlinear algebraic loops: each is solved from its solution at the last accepted step.

A loop may have several solutions, as x² + y² = 1 has for y, and Newton's method finds the one near its guess.
OpenModelica takes that guess from its latest evaluations. They include trial points far out that the integrator has
rejected, and after a step longer than a hundredth of the default experiment, a guess that is older still. The last
accepted point is always on the model's own branch. It also makes an evaluation independent of those before it, so a
run that is restored goes on to the bit.
"""

import re

from ..generated import INITIALIZATION, INTERFACE, GeneratedFmu

_SYSTEMS = "simulation/solver/nonlinearSystem.c"
_NEWTON = "simulation/solver/nonlinearSolverHomotopy.c"

# An FMU has no other use for `realVarsOld`.
_ACCEPT = """
  if (DATA->modelData->nNonLinearSystems) {
    memcpy(DATA->simulationInfo->realVarsOld, DATA->localData[0]->realVars,
           DATA->modelData->nVariablesReal * sizeof(modelica_real));
  }
"""

# The equation has put the variables' present values in `nlsxOld`. They serve in initialization and at an event.
_GUESS = """
  if (!data->simulationInfo->initial && !data->simulationInfo->discreteCall) {
    modelica_real *present = data->localData[0]->realVars;
    data->localData[0]->realVars = data->simulationInfo->realVarsOld;
    nonlinsys->getIterationVars(data, nonlinsys->nlsxOld);
    data->localData[0]->realVars = present;
  }
  memcpy(nonlinsys->nlsx, nonlinsys->nlsxOld, nonlinsys->size * sizeof(double));
  memcpy(nonlinsys->nlsxExtrapolation, nonlinsys->nlsxOld, nonlinsys->size * sizeof(double));
"""


def has_nonlinear_loops(fmu: GeneratedFmu) -> bool:
    """Whether the model has one, in its initialization or afterwards."""
    return fmu.count("nNonLinearSystems") > 0


def repair_loops(fmu: GeneratedFmu) -> None:
    """Have each loop solved from the last accepted point."""
    _mark_accepted_points(fmu)
    if not has_nonlinear_loops(fmu):
        return
    _keep_a_guess_that_solves(fmu)
    guess = r"(?s)/\* grab the initial guess \*/.*?(?=/\* update non continuous \*/)"
    fmu.must_edit(_SYSTEMS, guess, _GUESS, function="solve_nonlinear_system")
    fmu.must_edit(_SYSTEMS, r"updateInitialGuessDB\([^;]*;", "", function="solve_nonlinear_system")


def _keep_a_guess_that_solves(fmu: GeneratedFmu) -> None:
    """Where the guess `x0` solves the loop, OpenModelica returns its work vector `x`, which at first is zero."""
    fmu.edit(
        _NEWTON,
        r"(ftol_sqrd\*1e-4\)\s*\{\s*success = NLS_SOLVED;\s*/\* take the solution \*/\s*"
        r"vecCopy\(homotopyData->n, homotopyData->x), ",
        r"\g<1>0, ",
    )
    # That test is also made with the scales of the solution before, which no saved state holds.
    fmu.edit(_NEWTON, re.escape(" || error_f_sqrd_scaled < homotopyData->ftol_sqrd*1e-4"), "")


def _mark_accepted_points(fmu: GeneratedFmu) -> None:
    """They are the ends of initialization, of an event and of an integrator's step."""
    stored = r"overwriteOldSimulationData\(comp->fmuData\);"
    in_interface = r"\g<0>" + _ACCEPT.replace("DATA", "comp->fmuData")
    fmu.must_edit(INTERFACE, stored, in_interface, function="internalEventUpdate")
    fmu.must_edit(INTERFACE, stored, in_interface, function="internal_CompletedIntegratorStep")
    in_initialization = r"\g<0>" + _ACCEPT.replace("DATA", "data")
    fmu.must_edit(INITIALIZATION, r"saveZeroCrossings\([^;]*;", in_initialization, function="initialization")
