"""Models that choose their states as they run, such as a free MultiBody body or a pendulum in x and y.

Where variables are tied by a constraint, the compiler makes a state set: some of its candidates are the states, and
the rest follow from the constraint. The choice must change before the constraint becomes singular in the rest.
"""

from ..generated import DESCRIPTION, INITIALIZATION, INTERFACE, GeneratedFmu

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


def has_state_sets(fmu: GeneratedFmu) -> bool:
    """Whether the model chooses its states as it runs."""
    return '"_D_STATESET' in fmu.read(DESCRIPTION)


def repair_state_selection(fmu: GeneratedFmu) -> None:
    """Have the states chosen from current values: at the start, after each step and in each event."""
    if not has_state_sets(fmu):
        return
    before_initialization = r"(?=/\* start with the real initialization)"
    after_initialization = r"(?=overwriteOldSimulationData\(data\);)"
    fmu.must_edit(INITIALIZATION, before_initialization, _FIRST_CHOICE, function="initialization")
    fmu.must_edit(INITIALIZATION, after_initialization, _CHOOSE_AT_THE_START, function="initialization")

    before_algebraics = r"(?=comp->fmuData->callback->functionAlgebraics)"
    fmu.must_edit(INTERFACE, before_algebraics, _EVALUATE_CANDIDATES, function="internal_CompletedIntegratorStep")

    early_choice = r"(?s)if \(stateSelection\(comp->fmuData, comp->threadData, 1, 1\)\) \{.*?\}"
    after_the_event = r"(?=/\* deactivate sample events)"
    fmu.must_edit(INTERFACE, early_choice, "", function="internalEventUpdate")
    fmu.must_edit(INTERFACE, after_the_event, _CHOOSE_IN_AN_EVENT, function="internalEventUpdate")
