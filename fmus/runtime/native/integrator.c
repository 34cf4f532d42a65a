/* Advances model-exchange instances from one communication point to the next, through time, state and step events. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "native.h"

/* Limits for one communication step. They count work, never seconds, so that a run repeats exactly. */
enum { MOST_EVENTS = 100000, MOST_STEPS = 10000000 };
/* CVODE restarts at each communication point, which costs about this many explicit steps. */
enum { STIFF_STEPS = 100 };
/* A state's absolute tolerance is this share of the relative one, times its nominal value. */
static const double ABSOLUTE_SHARE = 1e-2;
/* FMUs add up their sample times. An event this close to the end of a step, as a share of it, belongs to that step. */
static const double EVENT_WINDOW = 1e-9;

Integrator *periapse_open(Member *members, size_t count, const double *nominals, double tolerance, double start,
                          double stop, int method, const char *sundials, Couple couple) {
    Integrator *g = calloc(1, sizeof *g);
    if (!g) return NULL;
    for (size_t i = 0; i < count; i++) g->states += members[i].states, g->indicators += members[i].indicators;
    double *memory = calloc(11 * g->states + 2 * g->indicators + 1, sizeof(double));
    if (!memory) {
        free(g);
        return NULL;
    }
    double **vectors[] = {&g->x, &g->absolute, &g->before, &g->trial};
    for (int i = 0; i < 4; i++, memory += g->states) *vectors[i] = memory;
    for (int i = 0; i < 7; i++, memory += g->states) g->k[i] = memory;
    g->z = memory, g->z_trial = memory + g->indicators;
    for (size_t i = 0; i < g->states; i++) g->absolute[i] = ABSOLUTE_SHARE * tolerance * nominals[i];
    g->members = members, g->count = count, g->couple = couple, g->tolerance = tolerance, g->stop = stop;
    g->now = (Progress){.time = start, .method = method, .in_event_mode = 1};
    g->sundials = sundials ? strdup(sundials) : NULL;
    g->generation = 1;
    return g;
}

void periapse_close(Integrator *g) {
    cvode_close(g);
    free(g->sundials), free(g->x), free(g);
}

static bool crossed(const Integrator *g) {
    for (size_t i = 0; i < g->indicators; i++)
        if ((g->z[i] > 0) != (g->z_trial[i] > 0)) return true;
    return false;
}

/* Go back to just after the first crossing in the last step. It bisects, since OpenModelica's indicators are ±1. */
static int locate(Integrator *g, void (*interpolate)(Integrator *, double, double *)) {
    double left = g->before_time, right = g->now.time;
    double resolution = 4 * DBL_EPSILON * (fabs(right) + fabs(left));
    while (right - left > resolution) {
        double middle = left + (right - left) / 2;
        interpolate(g, middle, g->trial);
        TRY(place(g, middle, g->trial));
        TRY(read_indicators(g, g->z_trial));
        *(crossed(g) ? &right : &left) = middle;
    }
    if (right < g->now.time) {
        interpolate(g, right, g->trial);
        memcpy(g->x, g->trial, g->states * sizeof(double));
        g->now.time = right;
    }
    return OK;
}

static double next_time_event(const Integrator *g) {
    double next = INFINITY;
    for (size_t i = 0; i < g->count; i++) {
        const Member *m = &g->members[i];
        if (m->has_next_event && m->next_event > g->now.time) next = fmin(next, m->next_event);
    }
    return next;
}

/* One accepted step, ended early at a state event. The members are left at its end. */
static int step(Integrator *g, double end, bool restart, bool *event) {
    /* CVODE refuses an interval near the rounding error of the time. Stiffness does not matter over so short a one. */
    bool sliver = end - g->now.time < 1e3 * DBL_EPSILON * fabs(end);
    bool implicit = g->now.method == CVODE && g->states && !(sliver && restart);
    if (restart) g->slope_known = false;
    if (!g->states) {
        g->before_time = g->now.time, g->now.time = end;
        TRY(place(g, end, g->x));
    } else {
        TRY(implicit ? cvode_step(g, end, restart) : dormand_prince_step(g, end));
    }
    if (g->indicators) {
        TRY(read_indicators(g, g->z_trial));
        if ((*event = crossed(g))) TRY(locate(g, implicit ? cvode_interpolate : dormand_prince_interpolate));
        TRY(place(g, g->now.time, g->x));
    }
    log_forget();
    return complete_step(g, event);
}

/* OpenModelica sees `time >= 1` only some digits after 1, which would put the change a whole step late. So a crossing
   that the rounding of the time alone holds back happens now, and this enters event mode for it. */
static int look_ahead(Integrator *g, bool *imminent) {
    double ahead = g->now.time + 32 * DBL_EPSILON * (1 + fabs(g->now.time));
    if (ahead > g->stop) return OK;
    TRY(place(g, ahead, g->x));
    TRY(read_indicators(g, g->z_trial));
    if (!(*imminent = crossed(g))) return OK;
    g->now.time = ahead;
    TRY(place(g, ahead, g->x));
    TRY(complete_step(g, imminent));
    return periapse_enter_event_mode(g);
}

/* DISCARD means a request to terminate. Nothing but `now` and the states carries over between calls, so a run that
   is restored goes on to the bit. */
static int advance(Integrator *g, double from, double to, bool only_to_event) {
    if (periapse_settle(g) > WARNING) return ERROR;
    double size = to - from, rounding = 16 * DBL_EPSILON * fabs(to);
    /* A sum of sample times has one rounding error for each step so far. */
    double window = EVENT_WINDOW * size + rounding + fmin(rounding * fabs(to) / size, 1e-4 * size);
    bool restart = true;
    g->now.stiff_steps = 0;
    for (long steps = 0, events = 0; g->now.time < to && !g->terminated; steps++) {
        if (events > MOST_EVENTS || steps > MOST_STEPS) {
            log_fault(events > MOST_EVENTS ? "it chatters: there were over %d events in one step, up to t = %.9g s"
                                           : "it took over %d solver steps in one step, up to t = %.9g s",
                      events > MOST_EVENTS ? MOST_EVENTS : MOST_STEPS, g->now.time);
            return ERROR;
        }
        if (g->now.stiff_steps > STIFF_STEPS) {
            g->now.method = cvode_open(g) ? CVODE : DORMAND_PRINCE;
            g->now.stiff_steps = 0, restart = true;
        }
        double scheduled = next_time_event(g);
        bool timed = scheduled <= to + window, event = false;
        double end = timed ? fmin(scheduled, fmax(g->stop, to)) : to;
        if (step(g, end, restart, &event) > WARNING) return ERROR;
        if (g->terminated) break;
        int changed = g->couple ? g->couple(DETECT_EVENT) : 0;
        if (changed < 0) return ERROR;
        if ((restart = event || changed || (timed && g->now.time >= end))) {
            if (periapse_enter_event_mode(g) > WARNING) return ERROR;
            if (only_to_event) return OK;
            if (periapse_settle(g) > WARNING) return ERROR;
            events++;
        }
    }
    bool imminent = false;
    if (g->indicators && !g->terminated && look_ahead(g, &imminent) > WARNING) return ERROR;
    if (imminent && only_to_event) return OK;
    if (imminent && periapse_settle(g) > WARNING) return ERROR;
    if (g->terminated) return DISCARD;
    /* OpenModelica's outputs are stale after its derivatives are read, until something is set. */
    return place(g, g->now.time, g->x) > WARNING ? ERROR : OK;
}

/* Has the signature of fmi2DoStep, but takes the end time, which is then exact. */
int periapse_advance(Integrator *g, double from, double to, int unused) { return advance(g, from, to, false); }

/* Stops at the first event, in event mode, for a caller that has clocks to look after. */
int periapse_advance_to_event(Integrator *g, double from, double to) { return advance(g, from, to, true); }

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

/* A group of inputs that is set only when it has changed, and then in event mode. Mirrored in exchange.py. */
typedef struct {
    Integrator *integrator;
    void *instance;
    int (*set)(void *instance, const unsigned *references, size_t count, const void *values, size_t size);
    void *sent;
    size_t bytes;
    unsigned generation;
} Channel;

int periapse_send(Channel *c, const unsigned *references, size_t count, const void *values, size_t size) {
    Integrator *g = c->integrator;
    if (g->terminated || (c->generation == g->generation && !memcmp(c->sent, values, c->bytes))) return OK;
    memcpy(c->sent, values, c->bytes);
    c->generation = g->generation;
    TRY(periapse_enter_event_mode(g));
    return c->set(c->instance, references, count, values, size);
}
