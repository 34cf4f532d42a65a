/* Finds the first state event within the step that has just been taken. */
#include <float.h>
#include <math.h>

#include "integrator.h"

bool crossed(const Integrator *integrator) {
    for (size_t i = 0; i < integrator->indicators; i++) {
        if ((integrator->z[i] > 0) != (integrator->z_trial[i] > 0)) return true;
    }
    return false;
}

static int crossed_at(Integrator *integrator, double time, bool *found) {
    TRY(revisit(integrator, time));
    TRY(read_indicators(integrator, integrator->z_trial));
    *found = crossed(integrator);
    return OK;
}

/* Moves `right` to just after a crossing. No faster method would help, since OpenModelica's indicators are ±1. */
static int bisect(Integrator *integrator, double left, double *right) {
    double resolution = 4 * DBL_EPSILON * (fabs(*right) + fabs(left));
    while (*right - left > resolution) {
        double middle = left + (*right - left) / 2;
        bool found;
        TRY(crossed_at(integrator, middle, &found));
        if (found) *right = middle;
        else left = middle;
    }
    return OK;
}

/* An indicator that crosses zero and returns looks the same at both ends of a step, and error control does not shorten
   the step for it, since the model keeps its mode until the event. So the indicators are read along the method's dense
   output, at most `spacing` apart. */
int find_crossing(Integrator *integrator, double spacing, bool *found, double *time) {
    double begin = integrator->before_time;
    double end = integrator->now.time;
    double pieces = ceil((end - begin) / spacing);
    double left = begin;
    for (double piece = 1; piece < pieces; piece++) {
        *time = begin + (end - begin) * (piece / pieces);
        TRY(crossed_at(integrator, *time, found));
        if (*found) return bisect(integrator, left, time);
        left = *time;
    }
    *time = end;
    if (pieces > 1) TRY(set_time_and_states(integrator, end, integrator->x));
    TRY(read_indicators(integrator, integrator->z_trial));
    *found = crossed(integrator);
    return *found ? bisect(integrator, left, time) : OK;
}
