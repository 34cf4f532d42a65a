/* The layouts that Python needs of headers which also go into FMUs. There is no Python there, and so no layout.h. */
#include "fmi_structs.h"
#include "host.h"
#include "integrator.h"
#include "layout.h"

EXPORT_LAYOUT(Member, FIELD(instance), FIELD(version), FIELD(needs_completed_step), FIELD(states), FIELD(indicators),
              FIELD(set_time), FIELD(set_states), FIELD(get_states), FIELD(get_derivatives), FIELD(get_indicators),
              FIELD(enter_event_mode), FIELD(enter_continuous_mode), FIELD(completed_step),
              FIELD(update_discrete_states), FIELD(directional_derivative), FIELD(get_nominals), FIELD(refresh),
              FIELD(history_horizon), FIELD(history_record), FIELD(survives_errors), FIELD(has_next_event),
              FIELD(next_event), FIELD(stale_event), FIELD(terminated))
EXPORT_LAYOUT(Progress, FIELD(time), FIELD(step), FIELD(method))
EXPORT_LAYOUT(Integrator, STRUCT_FIELD(now, Progress), FIELD(terminated), FIELD(generation), FIELD(evaluations),
              FIELD(events), FIELD(x), FIELD(shortest_pulse))
EXPORT_LAYOUT(Fmi1EventInfo, FIELD(has_next_event), FIELD(next_event))
EXPORT_LAYOUT(Fmi2EventInfo, FIELD(has_next_event), FIELD(next_event))
EXPORT_LAYOUT(InputChannel, FIELD(integrator), FIELD(instance), FIELD(set), FIELD(sent), FIELD(bytes))

/* FMI 1 takes its callbacks by value, so these two must list every field. */
EXPORT_LAYOUT(Fmi1ModelCallbacks, FIELD(logger), FIELD(allocate_memory), FIELD(free_memory))
EXPORT_LAYOUT(Fmi1SlaveCallbacks, FIELD(logger), FIELD(allocate_memory), FIELD(free_memory), FIELD(step_finished))
EXPORT_LAYOUT(Fmi2Callbacks, FIELD(logger), FIELD(allocate_memory), FIELD(free_memory))
EXPORT_LAYOUT(StepResult, FIELD(last_successful_time), FIELD(event_handling_needed), FIELD(terminate_simulation),
              FIELD(early_return))
EXPORT_LAYOUT(OpenModelicaPoolBlock, FIELD(memory), FIELD(size))
