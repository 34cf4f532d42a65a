/* The integrator's ties to the rest of the runtime: the log, and what Python and the executor set and read. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "host.h"

void report_fault(Integrator *integrator, const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log_fault("%s", text);
}

void forget_faults(Integrator *integrator) { log_forget(); }

int take_termination(void) { return periapse_take_terminated(); }

int periapse_read_derivatives(Integrator *integrator, double *derivatives) {
    TRY(evaluate_derivatives(integrator, integrator->now.time, integrator->x, derivatives));
    /* OpenModelica's outputs are stale after its derivatives are read, until something is set. */
    return set_time_and_states(integrator, integrator->now.time, integrator->x);
}

int periapse_send(InputChannel *channel, const unsigned *references, size_t count, const void *values, size_t size) {
    Integrator *integrator = channel->integrator;
    if (integrator->terminated) return OK;
    if (channel->generation == integrator->generation && memcmp(channel->sent, values, channel->bytes) == 0) return OK;
    memcpy(channel->sent, values, channel->bytes);
    channel->generation = integrator->generation;
    TRY(periapse_enter_event_mode(integrator));
    return channel->set(channel->instance, references, count, values, size);
}
