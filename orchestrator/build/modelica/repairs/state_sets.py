"""Models that choose their states as they run, such as a free MultiBody body or a pendulum in x and y.

Where variables are tied by a constraint, the compiler makes a state set: some of its candidates are the states, and
the rest follow from the constraint. The choice must change before the constraint becomes singular in the rest.
"""

from pathlib import Path

from ....errors import InputError
from .generated import INITIALIZATION, INTERFACE, Generated
from .loops import guesses_from_accepted_points

# An FMU is initialized again whenever an input is set in initialization mode. Each time must give the same result.
_FIRST_CHOICE = """
  initializeStateSetPivoting(data);
"""

# The first choice is blind, and for a body at its usual start attitude it is singular. So the states are chosen as soon
# as the initial equations have given the candidates, before anything is solved for them.
_CHOOSE_AT_THE_START = """
  stateSelection(data, threadData, 0, 1);
"""

# The importer may have set the states since the last evaluation, and the choice looks at the candidates.
_EVALUATE_CANDIDATES = """
    if (comp->_need_update) comp->fmuData->callback->functionODE(comp->fmuData, threadData);
"""

# OpenModelica chooses before it evaluates the event, and would take the new states from candidates that are stale.
_CHOOSE_IN_AN_EVENT = """
    if (stateSelection(comp->fmuData, threadData, 1, 1)) {
      eventInfo->valuesOfContinuousStatesChanged = fmi2True;
      comp->_need_update = 1;
    }
"""


def has_state_sets(unpacked: Path) -> bool:
    return b'"_D_STATESET' in (unpacked / "modelDescription.xml").read_bytes()


def repair_state_selection(generated: Generated) -> None:
    if not has_state_sets(generated.unpacked):
        return
    edit = generated.edit_function
    early_choice = r"(?s)if \(stateSelection\(comp->fmuData, comp->threadData, 1, 1\)\) \{.*?\}"
    algebraics = r"(?=comp->fmuData->callback->functionAlgebraics)"
    repaired = (
        guesses_from_accepted_points(generated)
        and edit(INITIALIZATION, "initialization", r"(?=/\* start with the real initialization)", _FIRST_CHOICE)
        and edit(INITIALIZATION, "initialization", r"(?=overwriteOldSimulationData\(data\);)", _CHOOSE_AT_THE_START)
        and edit(INTERFACE, "internal_CompletedIntegratorStep", algebraics, _EVALUATE_CANDIDATES)
        and edit(INTERFACE, "internalEventUpdate", early_choice, "")
        and edit(INTERFACE, "internalEventUpdate", r"(?=/\* deactivate sample events)", _CHOOSE_IN_AN_EVENT)
    )
    if not repaired:
        raise InputError(
            f"{generated.model} selects its states as it runs, which an FMU from this OpenModelica may get wrong. "
            "Take it off PATH and unset OPENMODELICAHOME, and Periapse installs one that it can correct. "
            "Or put a free MultiBody body on Periapse.Joints.Root, or choose the states with stateSelect."
        )
