/* Finds the first state event within the step that has just been taken. */
#include <float.h>
#include <math.h>

#include "integrator.h"

bool crossed(const Integrator *g) {
    for (size_t i = 0; i < g->indicators; i++)
        if ((g->z[i] > 0) != (g->z_trial[i] > 0)) return true;
    return false;
}

static int crossed_at(Integrator *g, double time, bool *found) {
    TRY(revisit(g, time));
    TRY(read_indicators(g, g->z_trial));
    *found = crossed(g);
    return OK;
}

/* Moves `right` to just after a crossing. It bisects, since OpenModelica's indicators are ±1. */
static int bisect(Integrator *g, double left, double *right) {
    double resolution = 4 * DBL_EPSILON * (fabs(*right) + fabs(left));
    while (*right - left > resolution) {
        double middle = left + (*right - left) / 2;
        bool found;
        TRY(crossed_at(g, middle, &found));
        if (found) *right = middle;
        else left = middle;
    }
    return OK;
}

/* An indicator that crosses zero and returns looks the same at both ends of a step, and error control does not shorten
   the step for it, since the model keeps its mode until the event. So the indicators are read along the method's dense
   output, at most `spacing` apart. The members must be at the step's end, and are left anywhere. */
int find_crossing(Integrator *g, double spacing, bool *found, double *time) {
    double length = g->now.time - g->before_time;
    double pieces = ceil(length / spacing);
    double left = g->before_time;
    for (double piece = 1; piece < pieces; piece++) {
        *time = g->before_time + length * (piece / pieces);
        TRY(crossed_at(g, *time, found));
        if (*found) return bisect(g, left, time);
        left = *time;
    }
    *time = g->now.time;
    if (pieces > 1) TRY(place(g, g->now.time, g->x));
    TRY(read_indicators(g, g->z_trial));
    *found = crossed(g);
    return *found ? bisect(g, left, time) : OK;
}
