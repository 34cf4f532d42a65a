/* Model-exchange instances of any FMI version, seen as one system of equations with events. */
#include <math.h>

#include "integrator.h"

enum { MOST_EVENT_ITERATIONS = 1000, MOST_OVERDUE_EVENTS = 100000 };
/* An FMU may have several events at one time. One that announces the same time this often has failed to clear it. */
enum { MOST_REPEATS = 10 };
/* A state's absolute tolerance is this share of the relative one, times its nominal value. */
static const double ABSOLUTE_SHARE = 1e-2;

#define EACH(m) for (Member *m = g->members; m < g->members + g->count; m++)

int place(Integrator *g, double time, const double *x) {
    EACH(m) {
        TRY(m->set_time(m->instance, time));
        if (m->states) TRY(m->set_states(m->instance, (double *)x, m->states));
        x += m->states;
    }
    int coupled = g->couple ? g->couple(NO_EVENT_MODE) : 0;
    return coupled >= 0 ? OK : coupled == COUPLING_DISCARDED ? DISCARD : ERROR;
}

int slope(Integrator *g, double time, const double *x, double *dx) {
    g->evaluations++;
    TRY(place(g, time, x));
    EACH(m) {
        if (m->states) TRY(heard(m, m->get_derivatives(m->instance, dx, m->states)));
        dx += m->states;
    }
    return OK;
}

int read_indicators(Integrator *g, double *z) {
    EACH(m) {
        if (!m->indicators) continue;
        /* An assert may fail beyond the very event that is looked for. */
        if (m->refresh && m->refresh(m->instance, NULL, 0, NULL, 0) > WARNING) forget_faults(g);
        TRY(heard(m, m->get_indicators(m->instance, z, m->indicators)));
        z += m->indicators;
    }
    return OK;
}

int complete_step(Integrator *g, bool *event) {
    EACH(m) {
        if (!m->needs_completed_step) continue;
        /* FMI's booleans are one byte wide in versions 1 and 3. A zeroed int serves for either width. */
        int wanted = 0, terminate = 0;
        if (m->version == 1) TRY(((int (*)(void *, void *))m->completed_step)(m->instance, &wanted));
        else TRY(((int (*)(void *, int, void *, void *))m->completed_step)(m->instance, 0, &wanted, &terminate));
        *event |= wanted != 0;
        if (terminate | take_termination()) g->terminated = m->terminated = 1;
    }
    return OK;
}

void set_nominal(Integrator *g, size_t state, double nominal) {
    double size = isfinite(nominal) && nominal != 0 ? fabs(nominal) : 1;
    g->absolute[state] = ABSOLUTE_SHARE * g->tolerance * size;
}

int periapse_read_nominals(Integrator *g) {
    size_t first = 0;
    bool changed = false;
    EACH(m) {
        if (m->states && m->get_nominals) {
            TRY(m->get_nominals(m->instance, g->trial, m->states));
            for (size_t i = 0; i < m->states; i++) {
                double before = g->absolute[first + i];
                set_nominal(g, first + i, g->trial[i]);
                changed |= g->absolute[first + i] != before;
            }
        }
        first += m->states;
    }
    /* CVODE keeps a copy of the tolerances. */
    if (changed) stiff_close(g);
    return OK;
}

static int update_discrete_states(Member *m, bool *again, bool *new_nominals) {
    if (m->version == 1) {
        struct { char converged, references, values, terminate, has_next; double next; } info =
            {0, 0, 0, 0, (char)m->has_next_event, m->next_event};
        TRY(((int (*)(void *, char, void *))m->update_discrete_states)(m->instance, 0, &info));
        *new_nominals |= info.references != 0;
        m->terminated |= info.terminate, m->has_next_event = info.has_next, m->next_event = info.next;
    } else if (m->version == 2) {
        /* OpenModelica reads the last event time from here before it writes the next. */
        struct { int again, terminate, nominals, values, has_next; double next; } info =
            {0, 0, 0, 0, m->has_next_event, m->next_event};
        TRY(((int (*)(void *, void *))m->update_discrete_states)(m->instance, &info));
        *again |= info.again != 0;
        *new_nominals |= info.nominals != 0;
        m->terminated |= info.terminate, m->has_next_event = info.has_next, m->next_event = info.next;
    } else {
        bool more = false, terminate = false, nominals = false, values = false, has_next = false;
        TRY(((int (*)(void *, bool *, bool *, bool *, bool *, bool *, double *))m->update_discrete_states)(
            m->instance, &more, &terminate, &nominals, &values, &has_next, &m->next_event));
        *again |= more;
        *new_nominals |= nominals;
        m->terminated |= terminate, m->has_next_event = has_next;
    }
    m->terminated |= take_termination();
    return OK;
}

int periapse_enter_event_mode(Integrator *g) {
    if (g->now.in_event_mode) return OK;
    EACH(m) if (m->enter_event_mode) TRY(m->enter_event_mode(m->instance));
    g->now.in_event_mode = 1;
    return OK;
}

/* Iterate an event to its end, and return to continuous time. */
static int iterate_event(Integrator *g) {
    if (g->couple && g->couple(EVENT_MODE) < 0) return ERROR;
    bool again = true;
    bool new_nominals = false;
    for (int iteration = 0; again; iteration++) {
        if (iteration == MOST_EVENT_ITERATIONS) {
            report_fault(g, "its event at t = %.9g s does not settle in %d iterations", g->now.time, iteration);
            return ERROR;
        }
        again = false;
        EACH(m) {
            TRY(update_discrete_states(m, &again, &new_nominals));
            g->terminated |= m->terminated;
        }
        if (g->terminated) return OK;
        int changed = g->couple ? g->couple(EVENT_MODE) : 0;
        if (changed < 0) return ERROR;
        again |= changed;
    }
    double *x = g->x;
    EACH(m) {
        if (m->enter_continuous_mode) TRY(m->enter_continuous_mode(m->instance));
        if (m->states) TRY(m->get_states(m->instance, x, m->states));
        x += m->states;
    }
    g->now.in_event_mode = 0;
    return new_nominals ? periapse_read_nominals(g) : OK;
}

static bool is_due(const Integrator *g, const Member *m) {
    return m->has_next_event && m->next_event <= g->now.time && m->next_event != m->stale_event;
}

/* The earliest time event that has been announced for the present or the past, or infinity. */
static double due_time_event(const Integrator *g) {
    double earliest = INFINITY;
    EACH(m) if (is_due(g, m)) earliest = fmin(earliest, m->next_event);
    return earliest;
}

bool time_event_is_due(const Integrator *g) {
    EACH(m) if (is_due(g, m)) return true;
    return false;
}

/* An FMU handles a time event when event mode is next entered at or after its time (FMI 3.0, section 2.3.5). So one
   that it announces for the present needs event mode to be left and entered again. */
static int meet_due_time_events(Integrator *g) {
    double last = NAN;
    int repeats = 0;
    for (long count = 0; !g->terminated && time_event_is_due(g); count++) {
        if (count == MOST_OVERDUE_EVENTS) {
            report_fault(g, "it announces no end of time events before t = %.9g s", g->now.time);
            return ERROR;
        }
        double due = due_time_event(g);
        repeats = due == last ? repeats + 1 : 0;
        last = due;
        if (repeats == MOST_REPEATS) {
            EACH(m) if (m->next_event == due) m->stale_event = due;
            continue;
        }
        g->events++;
        TRY(periapse_enter_event_mode(g));
        TRY(iterate_event(g));
    }
    return OK;
}

/* Ends the event that is under way, if one is, and any others that are due. */
int periapse_settle(Integrator *g) {
    if (!g->now.in_event_mode || g->terminated) return OK;
    TRY(iterate_event(g));
    TRY(meet_due_time_events(g));
    if (g->terminated) return OK;
    TRY(read_indicators(g, g->z));
    /* OpenModelica's outputs are stale after the indicators are read, until something is set. */
    return g->indicators ? place(g, g->now.time, g->x) : OK;
}
