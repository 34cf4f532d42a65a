/* Model-exchange instances of any FMI version, seen as one system of equations with events. */
#include "native.h"

enum { MOST_EVENT_ITERATIONS = 1000 };

#define EACH(m) for (Member *m = g->members; m < g->members + g->count; m++)

int place(Integrator *g, double time, const double *x) {
    EACH(m) {
        TRY(m->set_time(m->instance, time));
        if (m->states) TRY(m->set_states(m->instance, (double *)x, m->states));
        x += m->states;
    }
    return g->couple && g->couple(NO_EVENT_MODE) < 0 ? DISCARD : OK;
}

int slope(Integrator *g, double time, const double *x, double *dx) {
    g->evaluations++;
    TRY(place(g, time, x));
    EACH(m) {
        if (m->states) TRY(m->get_derivatives(m->instance, dx, m->states));
        dx += m->states;
    }
    return OK;
}

int read_indicators(Integrator *g, double *z) {
    EACH(m) {
        if (m->indicators) TRY(m->get_indicators(m->instance, z, m->indicators));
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
        if (terminate | periapse_take_terminated()) g->terminated = m->terminated = 1;
    }
    return OK;
}

static int update_discrete_states(Member *m, bool *again) {
    if (m->version == 1) {
        struct { char converged, references, values, terminate, has_next; double next; } info =
            {0, 0, 0, 0, (char)m->has_next_event, m->next_event};
        TRY(((int (*)(void *, char, void *))m->update_discrete_states)(m->instance, 0, &info));
        m->terminated |= info.terminate, m->has_next_event = info.has_next, m->next_event = info.next;
    } else if (m->version == 2) {
        /* OpenModelica reads the last event time from here before it writes the next. */
        struct { int again, terminate, nominals, values, has_next; double next; } info =
            {0, 0, 0, 0, m->has_next_event, m->next_event};
        TRY(((int (*)(void *, void *))m->update_discrete_states)(m->instance, &info));
        *again |= info.again != 0;
        m->terminated |= info.terminate, m->has_next_event = info.has_next, m->next_event = info.next;
    } else {
        bool more = false, terminate = false, nominals, values, has_next = false;
        TRY(((int (*)(void *, bool *, bool *, bool *, bool *, bool *, double *))m->update_discrete_states)(
            m->instance, &more, &terminate, &nominals, &values, &has_next, &m->next_event));
        *again |= more;
        m->terminated |= terminate, m->has_next_event = has_next;
    }
    m->terminated |= periapse_take_terminated();
    return OK;
}

int periapse_enter_event_mode(Integrator *g) {
    if (g->now.in_event_mode) return OK;
    EACH(m) if (m->enter_event_mode) TRY(m->enter_event_mode(m->instance));
    g->now.in_event_mode = 1;
    return OK;
}

/* Iterate an event to its end, and return to continuous time. */
int periapse_settle(Integrator *g) {
    if (!g->now.in_event_mode || g->terminated) return OK;
    if (g->couple && g->couple(EVENT_MODE) < 0) return ERROR;
    bool again = true;
    for (int iteration = 0; again; iteration++) {
        if (iteration == MOST_EVENT_ITERATIONS) {
            log_fault("its event at t = %.9g s does not settle in %d iterations", g->now.time, iteration);
            return ERROR;
        }
        again = false;
        EACH(m) {
            TRY(update_discrete_states(m, &again));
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
    TRY(read_indicators(g, g->z));
    /* OpenModelica's outputs are stale after the indicators are read, until something is set. */
    return g->indicators ? place(g, g->now.time, g->x) : OK;
}
