/* Delayed connections: each gives the value that was held a delay ago, and the start's until the delay has passed. */
#include <stdlib.h>
#include <string.h>

#include "system.h"

/* Ticks are whole numbers but for those of splits, whose sums with a delay are rounded. */
static const double SAME_TICK = 1e-6;

static size_t row_length(const DelayPlan *planned) { return 1 + planned->count; }

/* Moves the rows that wait to the front, and doubles the memory if they fill half of it. */
static bool make_room(DelayLine *line, size_t length) {
    if (line->count) memmove(line->rows, line->rows + line->first * length, line->count * length * sizeof(double));
    line->first = 0;
    if (2 * line->count < line->capacity) return true;
    const size_t capacity = 2 * line->capacity + 8;
    double *rows = realloc(line->rows, capacity * length * sizeof(double));
    if (!rows) return false;
    line->rows = rows;
    line->capacity = capacity;
    return true;
}

/* At the end of a tick. */
bool note_delayed(System *system, size_t delay) {
    const DelayPlan *planned = &PLAN.delays[delay];
    DelayLine *line = &system->delay_lines[delay];
    if (line->first + line->count == line->capacity && !make_room(line, row_length(planned)))
        return fail(system, "The system", ERROR, "it has run out of memory");
    double *row = line->rows + (line->first + line->count) * row_length(planned);
    line->count++;
    row[0] = present_tick(system) + planned->delay;
    for (size_t i = 0; i < planned->count; i++) row[1 + i] = system->bus[planned->sources[i]];
    return true;
}

/* At the beginning of a tick. */
void emit_delayed(System *system, size_t delay) {
    const DelayPlan *planned = &PLAN.delays[delay];
    DelayLine *line = &system->delay_lines[delay];
    while (line->count) {
        const double *row = line->rows + line->first * row_length(planned);
        const double overdue = present_tick(system) - row[0];
        if (overdue < (planned->is_previous ? SAME_TICK : -SAME_TICK)) return;
        for (size_t i = 0; i < planned->count; i++) system->bus[planned->targets[i]] = row[1 + i];
        line->first++;
        line->count--;
    }
}
