/* The integrator's ties to the rest of the runtime: the log, and what the master sets and reads. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "native.h"

void report_fault(Integrator *g, const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log_fault("%s", text);
}

void forget_faults(Integrator *g) { log_forget(); }

int take_termination(void) { return periapse_take_terminated(); }

int periapse_read_slopes(Integrator *g, double *slopes) {
    TRY(slope(g, g->now.time, g->x, slopes));
    /* OpenModelica's outputs are stale after its derivatives are read, until something is set. */
    return place(g, g->now.time, g->x);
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
