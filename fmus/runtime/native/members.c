/* Model-exchange instances of any FMI version, seen as one system of equations with events. */
#include <math.h>

#include "integrator.h"

enum { MOST_EVENT_ITERATIONS = 1000, MOST_OVERDUE_EVENTS = 100000 };
/* An FMU may have several events at one time. One that announces the same time this often has failed to clear it. */
enum { MOST_REPEATS = 10 };
/* A state's absolute tolerance is this share of the relative one, times its nominal value. */
static const double ABSOLUTE_SHARE = 1e-2;

/* The functions whose signatures differ between the versions. FMI's booleans are one byte wide in versions 1 and 3, so
   for a result a zeroed int serves in every version. */
typedef int (*Fmi1CompletedStep)(void *instance, void *enter_event_mode);
typedef int (*Fmi2CompletedStep)(void *instance, int no_rollback, void *enter_event_mode, void *terminate);
typedef int (*Fmi1EventUpdate)(void *instance, char intermediate_results, Fmi1EventInfo *info);
typedef int (*Fmi2NewDiscreteStates)(void *instance, Fmi2EventInfo *info);
typedef int (*Fmi3UpdateDiscreteStates)(void *instance, bool *needs_update, bool *terminate, bool *nominals_changed,
                                        bool *values_changed, bool *has_next_event, double *next_event);

/* What any of the members has asked for during an event. */
typedef struct {
    bool another_iteration;
    bool new_nominals;
} EventRequests;

int set_time_and_states(Integrator *integrator, double time, const double *x) {
    FOR_EACH_MEMBER(member, integrator) {
        TRY(member->set_time(member->instance, time));
        if (member->states) TRY(member->set_states(member->instance, (double *)x, member->states));
        x += member->states;
    }
    int coupling = integrator->couple ? integrator->couple(NO_EVENT_MODE) : 0;
    if (coupling >= 0) return OK;
    return coupling == COUPLING_DISCARDED ? DISCARD : ERROR;
}

int evaluate_derivatives(Integrator *integrator, double time, const double *x, double *derivatives) {
    integrator->evaluations++;
    TRY(set_time_and_states(integrator, time, x));
    FOR_EACH_MEMBER(member, integrator) {
        if (!member->states) continue;
        TRY(evaluation_status(member, member->get_derivatives(member->instance, derivatives, member->states)));
        derivatives += member->states;
    }
    return OK;
}

int read_indicators(Integrator *integrator, double *z) {
    FOR_EACH_MEMBER(member, integrator) {
        if (!member->indicators) continue;
        /* An assert may fail beyond the very event that is looked for. */
        if (member->refresh && member->refresh(member->instance, NULL, 0, NULL, 0) > WARNING) forget_faults(integrator);
        TRY(evaluation_status(member, member->get_indicators(member->instance, z, member->indicators)));
        z += member->indicators;
    }
    return OK;
}

int complete_step(Integrator *integrator, bool *event) {
    FOR_EACH_MEMBER(member, integrator) {
        if (!member->needs_completed_step) continue;
        int wants_event = 0;
        int terminate = 0;
        if (member->version == 1) TRY(((Fmi1CompletedStep)member->completed_step)(member->instance, &wants_event));
        else TRY(((Fmi2CompletedStep)member->completed_step)(member->instance, 0, &wants_event, &terminate));
        *event |= wants_event != 0;
        terminate |= take_termination();
        if (terminate) {
            member->terminated = 1;
            integrator->terminated = 1;
        }
    }
    return OK;
}

void set_nominal(Integrator *integrator, size_t state, double nominal) {
    double size = isfinite(nominal) && nominal != 0 ? fabs(nominal) : 1;
    integrator->absolute[state] = ABSOLUTE_SHARE * integrator->tolerance * size;
}

int periapse_read_nominals(Integrator *integrator) {
    double *nominals = integrator->trial;
    size_t first = 0;
    bool changed = false;
    FOR_EACH_MEMBER(member, integrator) {
        if (member->states && member->get_nominals) {
            TRY(member->get_nominals(member->instance, nominals, member->states));
            for (size_t i = 0; i < member->states; i++) {
                double before = integrator->absolute[first + i];
                set_nominal(integrator, first + i, nominals[i]);
                changed |= integrator->absolute[first + i] != before;
            }
        }
        first += member->states;
    }
    /* CVODE keeps a copy of the tolerances. */
    if (changed) stiff_close(integrator);
    return OK;
}

/* An FMU of FMI 1 iterates by itself, unless it is asked for intermediate results. */
static int update_in_fmi1(Member *member, EventRequests *requests) {
    Fmi1EventInfo info = {.has_next_event = (char)member->has_next_event, .next_event = member->next_event};
    TRY(((Fmi1EventUpdate)member->update_discrete_states)(member->instance, 0, &info));
    requests->new_nominals |= info.state_references_changed != 0;
    member->terminated |= info.terminate_simulation;
    member->has_next_event = info.has_next_event;
    member->next_event = info.next_event;
    return OK;
}

static int update_in_fmi2(Member *member, EventRequests *requests) {
    /* OpenModelica reads the last event time from here before it writes the next. */
    Fmi2EventInfo info = {.has_next_event = member->has_next_event, .next_event = member->next_event};
    TRY(((Fmi2NewDiscreteStates)member->update_discrete_states)(member->instance, &info));
    requests->another_iteration |= info.new_discrete_states_needed != 0;
    requests->new_nominals |= info.nominals_changed != 0;
    member->terminated |= info.terminate_simulation;
    member->has_next_event = info.has_next_event;
    member->next_event = info.next_event;
    return OK;
}

static int update_in_fmi3(Member *member, EventRequests *requests) {
    bool needs_update = false;
    bool terminate = false;
    bool nominals_changed = false;
    bool values_changed = false;
    bool has_next_event = false;
    TRY(((Fmi3UpdateDiscreteStates)member->update_discrete_states)(
        member->instance, &needs_update, &terminate, &nominals_changed, &values_changed, &has_next_event,
        &member->next_event));
    requests->another_iteration |= needs_update;
    requests->new_nominals |= nominals_changed;
    member->terminated |= terminate;
    member->has_next_event = has_next_event;
    return OK;
}

static int update_discrete_states(Integrator *integrator, EventRequests *requests) {
    FOR_EACH_MEMBER(member, integrator) {
        if (member->version == 1) TRY(update_in_fmi1(member, requests));
        else if (member->version == 2) TRY(update_in_fmi2(member, requests));
        else TRY(update_in_fmi3(member, requests));
        member->terminated |= take_termination();
        integrator->terminated |= member->terminated;
    }
    return OK;
}

int periapse_enter_event_mode(Integrator *integrator) {
    if (integrator->now.in_event_mode) return OK;
    FOR_EACH_MEMBER(member, integrator) {
        if (member->enter_event_mode) TRY(member->enter_event_mode(member->instance));
    }
    integrator->now.in_event_mode = 1;
    return OK;
}

/* The states are read again, since the event may have changed them. */
static int enter_continuous_time_mode(Integrator *integrator) {
    double *x = integrator->x;
    FOR_EACH_MEMBER(member, integrator) {
        if (member->enter_continuous_mode) TRY(member->enter_continuous_mode(member->instance));
        if (member->states) TRY(member->get_states(member->instance, x, member->states));
        x += member->states;
    }
    integrator->now.in_event_mode = 0;
    return OK;
}

/* Iterates an event to its end, and returns to continuous time. */
static int iterate_event(Integrator *integrator) {
    if (integrator->couple && integrator->couple(EVENT_MODE) < 0) return ERROR;
    EventRequests requests = {.another_iteration = true};
    for (int iteration = 0; requests.another_iteration; iteration++) {
        if (iteration == MOST_EVENT_ITERATIONS) {
            double time = integrator->now.time;
            report_fault(integrator, "its event at t = %.9g s does not settle in %d iterations", time, iteration);
            return ERROR;
        }
        requests.another_iteration = false;
        TRY(update_discrete_states(integrator, &requests));
        if (integrator->terminated) return OK;
        int input_changed = integrator->couple ? integrator->couple(EVENT_MODE) : 0;
        if (input_changed < 0) return ERROR;
        requests.another_iteration |= input_changed;
    }
    TRY(enter_continuous_time_mode(integrator));
    return requests.new_nominals ? periapse_read_nominals(integrator) : OK;
}

static bool has_due_time_event(const Member *member, double time) {
    return member->has_next_event && member->next_event <= time && member->next_event != member->stale_event;
}

/* The earliest time event that has been announced for the present or the past, or infinity. */
static double earliest_due_time_event(const Integrator *integrator) {
    double earliest = INFINITY;
    FOR_EACH_MEMBER(member, integrator) {
        if (has_due_time_event(member, integrator->now.time)) earliest = fmin(earliest, member->next_event);
    }
    return earliest;
}

bool time_event_is_due(const Integrator *integrator) {
    FOR_EACH_MEMBER(member, integrator) {
        if (has_due_time_event(member, integrator->now.time)) return true;
    }
    return false;
}

static void mark_time_event_stale(Integrator *integrator, double time) {
    FOR_EACH_MEMBER(member, integrator) {
        if (member->next_event == time) member->stale_event = time;
    }
}

/* An FMU handles a time event when event mode is next entered at or after its time (FMI 3.0, section 2.3.5). So one
   that it announces for the present needs event mode to be left and entered again. */
static int handle_due_time_events(Integrator *integrator) {
    double previous = NAN;
    int repeats = 0;
    for (long count = 0; !integrator->terminated && time_event_is_due(integrator); count++) {
        if (count == MOST_OVERDUE_EVENTS) {
            report_fault(integrator, "it announces no end of time events before t = %.9g s", integrator->now.time);
            return ERROR;
        }
        double due = earliest_due_time_event(integrator);
        repeats = due == previous ? repeats + 1 : 0;
        previous = due;
        if (repeats == MOST_REPEATS) {
            mark_time_event_stale(integrator, due);
            continue;
        }
        integrator->events++;
        TRY(periapse_enter_event_mode(integrator));
        TRY(iterate_event(integrator));
    }
    return OK;
}

int periapse_settle(Integrator *integrator) {
    if (!integrator->now.in_event_mode || integrator->terminated) return OK;
    TRY(iterate_event(integrator));
    TRY(handle_due_time_events(integrator));
    if (integrator->terminated || !integrator->indicators) return OK;
    TRY(read_indicators(integrator, integrator->z));
    /* OpenModelica's outputs are stale after the indicators are read, until something is set. */
    return set_time_and_states(integrator, integrator->now.time, integrator->x);
}
