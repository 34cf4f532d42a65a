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

Integrator *periapse_open(Member *members, size_t count, const double *nominals, double tolerance, double start,
                          double stop, int method, const char *sundials, Couple couple) {
    Integrator *g = calloc(1, sizeof *g);
    if (!g) return NULL;
    for (Member *m = members; m < members + count; m++) {
        g->states += m->states;
        g->indicators += m->indicators;
        g->keeps_history |= m->history_record != NULL;
        m->stale_event = NAN;
    }
    double *memory = calloc(11 * g->states + 2 * g->indicators + 1, sizeof(double));
    if (!memory) {
        free(g);
        return NULL;
    }
    double **vectors[] = {&g->x, &g->absolute, &g->before, &g->trial};
    for (int i = 0; i < 4; i++, memory += g->states) *vectors[i] = memory;
    for (int i = 0; i < 7; i++, memory += g->states) g->k[i] = memory;
    g->z = memory;
    g->z_trial = memory + g->indicators;
    g->members = members;
    g->count = count;
    g->couple = couple;
    g->tolerance = tolerance;
    g->stop = stop;
    g->shortest_pulse = INFINITY;
    g->now = (Progress){.time = start, .method = method, .in_event_mode = 1};
    g->sundials = sundials ? strdup(sundials) : NULL;
    g->generation = 1;
    for (size_t i = 0; i < g->states; i++) set_nominal(g, i, nominals[i]);
    return g;
}

void periapse_close(Integrator *g) {
    stiff_close(g);
    free(g->sundials);
    free(g->x);
    free(g);
}

/* Also leaves the states at that time in `trial`. */
int revisit(void *integrator, double time) {
    Integrator *g = integrator;
    if (time >= g->now.time) memcpy(g->trial, g->x, g->states * sizeof(double));
    else if (g->step_was_stiff) stiff_interpolate(g, time, g->trial);
    else dormand_prince_interpolate(g, time, g->trial);
    return place(g, time, g->trial);
}

static double next_time_event(const Integrator *g) {
    double next = INFINITY;
    for (const Member *m = g->members; m < g->members + g->count; m++)
        if (m->has_next_event && m->next_event > g->now.time) next = fmin(next, m->next_event);
    return next;
}

/* How far the next step may go without needing values that no history holds yet, or passing a corner in one. */
static double history_horizon(const Integrator *g, double shortest_step) {
    double horizon = INFINITY;
    for (const Member *m = g->members; m < g->members + g->count; m++)
        if (m->history_horizon) horizon = fmin(horizon, m->history_horizon(m->instance, g->now.time, shortest_step));
    return horizon;
}

static int record_histories(Integrator *g, double end) {
    for (const Member *m = g->members; m < g->members + g->count; m++)
        if (m->history_record) TRY(m->history_record(m->instance, g->before_time, end, g->tolerance, revisit, g));
    return OK;
}

/* One accepted step, ended early at a state event. The members are left at its end. */
static int step(Integrator *g, double end, double spacing, bool restart, bool *event) {
    /* CVODE refuses an interval near the rounding error of the time. Stiffness does not matter over so short a one. */
    bool sliver = end - g->now.time < 1e3 * DBL_EPSILON * fabs(end);
    g->step_was_stiff = g->now.method == STIFF && g->states && !(sliver && restart);
    if (restart) g->slope_known = false;
    if (!g->states) {
        g->before_time = g->now.time;
        g->now.time = end;
        TRY(place(g, end, g->x));
    } else {
        TRY(g->step_was_stiff ? stiff_step(g, end, restart) : dormand_prince_step(g, end));
    }
    forget_faults(g);
    if (g->indicators || g->keeps_history) {
        double reached = g->now.time;
        if (g->indicators) TRY(find_crossing(g, spacing, event, &reached));
        if (g->keeps_history) TRY(record_histories(g, reached));
        TRY(revisit(g, reached));
        memcpy(g->x, g->trial, g->states * sizeof(double));
        g->now.time = reached;
    }
    return complete_step(g, event);
}

/* OpenModelica sees `time >= 1` only some digits after 1, which would put the change a whole step late. So a crossing
   that the rounding of the time alone holds back happens now, and this enters event mode for it. */
static int look_ahead(Integrator *g, bool *imminent) {
    double ahead = g->now.time + 32 * DBL_EPSILON * (1 + fabs(g->now.time));
    if (ahead > g->stop) return OK;
    TRY(place(g, ahead, g->x));
    TRY(read_indicators(g, g->z_trial));
    *imminent = crossed(g);
    if (!*imminent) return OK;
    g->now.time = ahead;
    g->events++;
    TRY(place(g, ahead, g->x));
    TRY(complete_step(g, imminent));
    return periapse_enter_event_mode(g);
}

static int too_much_work(Integrator *g, long steps, long events) {
    if (events > MOST_EVENTS)
        report_fault(g, "it chatters: there were over %d events in one step, up to t = %.9g s", MOST_EVENTS, g->now.time);
    else if (steps > MOST_STEPS)
        report_fault(g, "it took over %d solver steps in one step, up to t = %.9g s", MOST_STEPS, g->now.time);
    else return OK;
    return ERROR;
}

/* Nothing but `now` and the states carries over between calls, so a run that is restored goes on to the bit. */
static int advance(Integrator *g, double from, double to, bool only_to_event) {
    if (time_event_is_due(g)) TRY(periapse_enter_event_mode(g));
    TRY(periapse_settle(g));
    double size = to - from;
    double rounding = 16 * DBL_EPSILON * fabs(to);
    /* A sum of sample times has one rounding error for each step so far. */
    double window = EVENT_WINDOW * size + rounding + fmin(rounding * fabs(to) / size, 1e-4 * size);
    double spacing = g->indicators && size > 0 ? SPACING_SHARE * fmin(PULSE_SHARE * size, g->shortest_pulse) : INFINITY;
    if (size > spacing * MOST_READINGS) {
        report_fault(g, "its build.shortest_pulse asks for over %d readings in one step. Raise it", MOST_READINGS);
        return ERROR;
    }
    bool restart = true;
    g->now.stiff_steps = 0;
    for (long steps = 0, events = 0; g->now.time < to && !g->terminated; steps++) {
        TRY(too_much_work(g, steps, events));
        if (g->now.stiff_steps > STIFF_STEPS) {
            g->now.method = stiff_open(g) ? STIFF : DORMAND_PRINCE;
            g->now.stiff_steps = 0;
            restart = true;
        }
        double scheduled = next_time_event(g);
        bool timed = scheduled <= to + window;
        double end = timed ? fmin(scheduled, fmax(g->stop, to)) : to;
        double horizon = g->keeps_history ? history_horizon(g, fmax(DELAY_SHARE * size, 1e3 * rounding)) : INFINITY;
        bool event = false;
        TRY(step(g, horizon < end - window ? horizon : end, spacing, restart, &event));
        if (g->terminated) break;
        int changed = g->couple ? g->couple(DETECT_EVENT) : 0;
        if (changed < 0) return ERROR;
        restart = event || changed || (timed && g->now.time >= end);
        if (restart) {
            events++;
            g->events++;
            TRY(periapse_enter_event_mode(g));
            if (only_to_event) return OK;
            TRY(periapse_settle(g));
        }
    }
    bool imminent = false;
    if (g->indicators && !g->terminated) TRY(look_ahead(g, &imminent));
    if (imminent && only_to_event) return OK;
    if (imminent) TRY(periapse_settle(g));
    /* OpenModelica's outputs are stale after its derivatives are read, until something is set. */
    return g->terminated ? OK : place(g, g->now.time, g->x);
}

/* For the master, DISCARD means a request to terminate, as it does from fmi2DoStep. */
static int outcome(const Integrator *g, int status) {
    if (status > WARNING) return status == DISCARD ? ERROR : status;
    return g->terminated ? DISCARD : OK;
}

/* Has the signature of fmi2DoStep, but takes the end time, which is then exact. */
int periapse_advance(Integrator *g, double from, double to, int unused) {
    return outcome(g, advance(g, from, to, false));
}

/* Stops at the first event, in event mode, for a caller that has clocks to look after. */
int periapse_advance_to_event(Integrator *g, double from, double to) { return outcome(g, advance(g, from, to, true)); }

int periapse_in_event_mode(const Integrator *g) { return g->now.in_event_mode; }

/* Move to other states. The time may only go back where the members allow it. */
int periapse_move(Integrator *g, double time, const double *x) {
    memmove(g->x, x, g->states * sizeof(double));
    g->now.time = time;
    TRY(place(g, time, g->x));
    if (!g->indicators) return OK;
    TRY(read_indicators(g, g->z));
    return place(g, time, g->x);
}
