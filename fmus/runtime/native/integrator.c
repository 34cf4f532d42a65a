/* Advances model-exchange instances from one communication point to the next, through time, state and step events. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "integrator.h"

/* Limits for one communication step. They count work, never seconds, so that a run repeats exactly. */
enum { MOST_EVENTS = 100000, MOST_STEPS = 10000000, MOST_READINGS = 1000000000 };
/* The stiff method restarts at each communication point, which costs about this many explicit steps. */
enum { STIFF_STEPS = 100 };
/* FMUs add up their sample times. An event this close to the end of a step, as a share of it, belongs to that step. */
static const double EVENT_WINDOW = 1e-9;
/* No pulse is missed that lasts this share of a communication step. */
static const double PULSE_SHARE = 0.1;
/* Indicators are read a little more often than that, so that no pulse fits exactly between two readings. */
static const double SPACING_SHARE = 0.99;
/* A delay shortens solver steps to its own length. One that is all but zero may allow this share of a communication
   step instead. */
static const double DELAY_SHARE = 1e-4;

/* One communication step, with the lengths of time that follow from its size. */
typedef struct {
    double end;
    double event_window;        /* a time event up to this much after the end still belongs to the step */
    double indicator_spacing;   /* the longest time between two readings of the event indicators */
    double shortest_delay_step; /* the shortest solver step that a delay may ask for */
} CommunicationStep;

static double *take_vector(double **memory, size_t length) {
    double *vector = *memory;
    *memory += length;
    return vector;
}

/* All vectors are parts of one allocation, which begins with `x`. */
static bool allocate_vectors(Integrator *integrator) {
    size_t states = integrator->states;
    size_t indicators = integrator->indicators;
    size_t state_vectors = 4 + DORMAND_PRINCE_STAGES;
    /* One number more keeps calloc from returning null for a model without states. */
    double *memory = calloc(state_vectors * states + 2 * indicators + 1, sizeof(double));
    if (!memory) return false;
    integrator->x = take_vector(&memory, states);
    integrator->absolute = take_vector(&memory, states);
    integrator->before = take_vector(&memory, states);
    integrator->trial = take_vector(&memory, states);
    for (int stage = 0; stage < DORMAND_PRINCE_STAGES; stage++) integrator->k[stage] = take_vector(&memory, states);
    integrator->z = take_vector(&memory, indicators);
    integrator->z_trial = take_vector(&memory, indicators);
    return true;
}

Integrator *periapse_open(Member *members, size_t count, const double *nominals, double tolerance, double start,
                          double stop, int method, const char *sundials, Couple couple) {
    Integrator *integrator = calloc(1, sizeof *integrator);
    if (!integrator) return NULL;
    integrator->members = members;
    integrator->count = count;
    FOR_EACH_MEMBER(member, integrator) {
        integrator->states += member->states;
        integrator->indicators += member->indicators;
        integrator->keeps_history |= member->history_record != NULL;
        member->stale_event = NAN;
    }
    if (!allocate_vectors(integrator)) {
        free(integrator);
        return NULL;
    }
    integrator->couple = couple;
    integrator->tolerance = tolerance;
    integrator->stop = stop;
    integrator->shortest_pulse = INFINITY;
    integrator->now = (Progress){.time = start, .method = method, .in_event_mode = 1};
    integrator->sundials = sundials ? strdup(sundials) : NULL;
    integrator->generation = 1;
    for (size_t i = 0; i < integrator->states; i++) set_nominal(integrator, i, nominals[i]);
    return integrator;
}

void periapse_close(Integrator *integrator) {
    stiff_close(integrator);
    free(integrator->sundials);
    free(integrator->x);
    free(integrator);
}

int revisit(void *context, double time) {
    Integrator *integrator = context;
    if (time >= integrator->now.time) memcpy(integrator->trial, integrator->x, integrator->states * sizeof(double));
    else if (integrator->step_was_stiff) stiff_interpolate(integrator, time, integrator->trial);
    else dormand_prince_interpolate(integrator, time, integrator->trial);
    return set_time_and_states(integrator, time, integrator->trial);
}

static double next_time_event(const Integrator *integrator) {
    double next = INFINITY;
    FOR_EACH_MEMBER(member, integrator) {
        if (member->has_next_event && member->next_event > integrator->now.time) next = fmin(next, member->next_event);
    }
    return next;
}

/* How far the next step may go without needing values that no history holds yet, or passing a corner in one. */
static double history_horizon(const Integrator *integrator, double shortest_step) {
    double horizon = INFINITY;
    FOR_EACH_MEMBER(member, integrator) {
        if (!member->history_horizon) continue;
        horizon = fmin(horizon, member->history_horizon(member->instance, integrator->now.time, shortest_step));
    }
    return horizon;
}

static int record_histories(Integrator *integrator, double end) {
    double begin = integrator->before_time;
    FOR_EACH_MEMBER(member, integrator) {
        if (!member->history_record) continue;
        TRY(member->history_record(member->instance, begin, end, integrator->tolerance, revisit, integrator));
    }
    return OK;
}

/* One accepted step of the method that is in use. */
static int method_step(Integrator *integrator, double end, bool restart) {
    /* CVODE refuses an interval near the rounding error of the time. Stiffness does not matter over so short a one. */
    bool is_sliver = end - integrator->now.time < 1e3 * DBL_EPSILON * fabs(end);
    integrator->step_was_stiff = integrator->now.method == STIFF && integrator->states && !(is_sliver && restart);
    if (restart) integrator->slope_known = false;
    if (integrator->step_was_stiff) return stiff_step(integrator, end, restart);
    if (integrator->states) return dormand_prince_step(integrator, end);
    integrator->before_time = integrator->now.time;
    integrator->now.time = end;
    return set_time_and_states(integrator, end, integrator->x);
}

/* One accepted step, ended early at a state event. The members are left at its end. */
static int solver_step(Integrator *integrator, double end, double indicator_spacing, bool restart, bool *event) {
    TRY(method_step(integrator, end, restart));
    forget_faults(integrator);
    if (integrator->indicators || integrator->keeps_history) {
        double reached = integrator->now.time;
        if (integrator->indicators) TRY(find_crossing(integrator, indicator_spacing, event, &reached));
        if (integrator->keeps_history) TRY(record_histories(integrator, reached));
        TRY(revisit(integrator, reached));
        memcpy(integrator->x, integrator->trial, integrator->states * sizeof(double));
        integrator->now.time = reached;
    }
    return complete_step(integrator, event);
}

/* OpenModelica sees `time >= 1` only some digits after 1, which would put the change a whole step late. So a crossing
   that the rounding of the time alone holds back happens now, and this enters event mode for it. */
static int look_ahead(Integrator *integrator, bool *imminent) {
    double ahead = integrator->now.time + 32 * DBL_EPSILON * (1 + fabs(integrator->now.time));
    if (ahead > integrator->stop) return OK;
    TRY(set_time_and_states(integrator, ahead, integrator->x));
    TRY(read_indicators(integrator, integrator->z_trial));
    *imminent = crossed(integrator);
    if (!*imminent) return OK;
    integrator->now.time = ahead;
    integrator->events++;
    TRY(set_time_and_states(integrator, ahead, integrator->x));
    TRY(complete_step(integrator, imminent));
    return periapse_enter_event_mode(integrator);
}

static int check_work(Integrator *integrator, long steps, long events) {
    double time = integrator->now.time;
    if (events > MOST_EVENTS) {
        report_fault(integrator, "it chatters: there were over %d events in one step, up to t = %.9g s", MOST_EVENTS, time);
        return ERROR;
    }
    if (steps > MOST_STEPS) {
        report_fault(integrator, "it took over %d solver steps in one step, up to t = %.9g s", MOST_STEPS, time);
        return ERROR;
    }
    return OK;
}

static int plan_communication_step(Integrator *integrator, double from, double to, CommunicationStep *step) {
    double size = to - from;
    double rounding = 16 * DBL_EPSILON * fabs(to);
    /* A sum of sample times has one rounding error for each step so far. */
    double summed_rounding = fmin(rounding * fabs(to) / size, 1e-4 * size);
    step->end = to;
    step->event_window = EVENT_WINDOW * size + rounding + summed_rounding;
    step->shortest_delay_step = integrator->keeps_history ? fmax(DELAY_SHARE * size, 1e3 * rounding) : 0;
    step->indicator_spacing = INFINITY;
    if (integrator->indicators && size > 0)
        step->indicator_spacing = SPACING_SHARE * fmin(PULSE_SHARE * size, integrator->shortest_pulse);
    if (size > step->indicator_spacing * MOST_READINGS) {
        report_fault(integrator, "its build.shortest_pulse asks for over %d readings in one step. Raise it", MOST_READINGS);
        return ERROR;
    }
    return OK;
}

/* Changes to the stiff method once stability has limited enough steps. Returns whether the method must restart. */
static bool switch_if_stiff(Integrator *integrator) {
    if (integrator->now.stiff_steps <= STIFF_STEPS) return false;
    integrator->now.method = stiff_open(integrator) ? STIFF : DORMAND_PRINCE;
    integrator->now.stiff_steps = 0;
    return true;
}

/* One solver step within a communication step. It sets `event` if it ends at an event of any kind. */
static int step_towards_end(Integrator *integrator, const CommunicationStep *step, bool restart, bool *event) {
    double time_event = next_time_event(integrator);
    bool ends_at_time_event = time_event <= step->end + step->event_window;
    double end = ends_at_time_event ? fmin(time_event, fmax(integrator->stop, step->end)) : step->end;
    double horizon = integrator->keeps_history ? history_horizon(integrator, step->shortest_delay_step) : INFINITY;
    double target = horizon < end - step->event_window ? horizon : end;
    TRY(solver_step(integrator, target, step->indicator_spacing, restart, event));
    if (integrator->terminated) return OK;
    int input_changed = integrator->couple ? integrator->couple(DETECT_EVENT) : 0;
    if (input_changed < 0) return ERROR;
    *event = *event || input_changed || (ends_at_time_event && integrator->now.time >= end);
    return OK;
}

static int finish_communication_step(Integrator *integrator, bool only_to_event) {
    bool imminent = false;
    if (integrator->indicators && !integrator->terminated) TRY(look_ahead(integrator, &imminent));
    if (imminent && only_to_event) return OK;
    if (imminent) TRY(periapse_settle(integrator));
    if (integrator->terminated) return OK;
    /* OpenModelica's outputs are stale after its derivatives are read, until something is set. */
    return set_time_and_states(integrator, integrator->now.time, integrator->x);
}

/* Nothing but `now` and the states carries over between calls, so a run that is restored goes on to the bit. */
static int advance(Integrator *integrator, double from, double to, bool only_to_event) {
    if (time_event_is_due(integrator)) TRY(periapse_enter_event_mode(integrator));
    TRY(periapse_settle(integrator));
    CommunicationStep step;
    TRY(plan_communication_step(integrator, from, to, &step));
    integrator->now.stiff_steps = 0;
    bool restart = true;
    long events = 0;
    for (long steps = 0; integrator->now.time < to && !integrator->terminated; steps++) {
        TRY(check_work(integrator, steps, events));
        restart |= switch_if_stiff(integrator);
        bool event = false;
        TRY(step_towards_end(integrator, &step, restart, &event));
        if (integrator->terminated) break;
        restart = event;
        if (!event) continue;
        events++;
        integrator->events++;
        TRY(periapse_enter_event_mode(integrator));
        if (only_to_event) return OK;
        TRY(periapse_settle(integrator));
    }
    return finish_communication_step(integrator, only_to_event);
}

/* For the master, DISCARD means a request to terminate. So an evaluation that was discarded becomes an error. */
static int status_for_master(const Integrator *integrator, int status) {
    if (status > WARNING) return status == DISCARD ? ERROR : status;
    return integrator->terminated ? DISCARD : OK;
}

int periapse_advance(Integrator *integrator, double from, double to, int unused) {
    return status_for_master(integrator, advance(integrator, from, to, false));
}

int periapse_advance_to_event(Integrator *integrator, double from, double to) {
    return status_for_master(integrator, advance(integrator, from, to, true));
}

int periapse_in_event_mode(const Integrator *integrator) { return integrator->now.in_event_mode; }

int periapse_move(Integrator *integrator, double time, const double *x) {
    memmove(integrator->x, x, integrator->states * sizeof(double));
    integrator->now.time = time;
    TRY(set_time_and_states(integrator, time, integrator->x));
    if (!integrator->indicators) return OK;
    TRY(read_indicators(integrator, integrator->z));
    return set_time_and_states(integrator, time, integrator->x);
}
