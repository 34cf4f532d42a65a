/* The explicit 5(4) pair of Dormand and Prince, with its dense output and its test for stiffness.
   Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I", II.4 to II.6; and volume II, IV.2. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "integrator.h"

static const double C[7] = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1};
static const double A[7][6] = {
    {0},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
};
static const double E[7] = {71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40};
static const double D[7] = {
    -12715105075. / 11282082432, 0, 87487479700. / 32700410799, -10690763975. / 1880347072,
    701980252875. / 199316789632, -1453857185. / 822651844, 69997945. / 29380423,
};
static const double STABILITY_EDGE = 3.0; /* of h|λ|; the region reaches 3.3 along the negative real axis */

static double combine(const Integrator *g, const double *weights, int stages, size_t i) {
    double sum = 0;
    for (int j = 0; j < stages; j++) sum += weights[j] * g->k[j][i];
    return sum;
}

/* Fills `trial`, and finds the largest error relative to its tolerance. DISCARD means that the model cannot be
   evaluated at a point, as may happen to one that is tried too far out. */
static int attempt(Integrator *g, double h, double end, double *largest_error) {
    for (int stage = 1; stage < 7; stage++) {
        for (size_t i = 0; i < g->states; i++) g->trial[i] = g->x[i] + h * combine(g, A[stage], stage, i);
        double time = C[stage] == 1 ? end : g->now.time + C[stage] * h;
        TRY(slope(g, time, g->trial, g->k[stage]));
    }
    double worst = 0;
    for (size_t i = 0; i < g->states; i++) {
        double allowed = g->absolute[i] + g->tolerance * fmax(fabs(g->x[i]), fabs(g->trial[i]));
        double error = fabs(h * combine(g, E, 7, i)) / allowed;
        if (!isfinite(error) || !isfinite(allowed)) {
            report_fault(g, "the derivative of its state number %zu is NaN or infinite", i + 1);
            return DISCARD;
        }
        worst = fmax(worst, error);
    }
    *largest_error = worst;
    return OK;
}

/* The last two stages are at one time, so their difference estimates the dominant eigenvalue. */
static void watch_stiffness(Integrator *g, double h) {
    double slopes = 0, points = 0;
    for (size_t i = 0; i < g->states; i++) {
        double scale = g->absolute[i] + g->tolerance * fabs(g->trial[i]);
        double slope_gap = (g->k[6][i] - g->k[5][i]) / scale;
        double point_gap = (g->trial[i] - g->x[i] - h * combine(g, A[5], 5, i)) / scale;
        slopes += slope_gap * slope_gap, points += point_gap * point_gap;
    }
    g->now.stiff_steps += h * h * slopes > STABILITY_EDGE * STABILITY_EDGE * points;
}

int dormand_prince_step(Integrator *g, double end) {
    double time = g->now.time;
    if (g->slope_known) memcpy(g->k[0], g->k[6], g->states * sizeof(double));
    else TRY(slope(g, time, g->x, g->k[0]));
    g->slope_known = false;
    /* The first step starts small and grows, so that no early detail is stepped over. */
    if (g->now.step == 0) g->now.step = fmax((end - time) * 1e-3, 1e3 * DBL_EPSILON * fabs(time));
    for (double growth = 5;; growth = 1) {
        bool last = time + 1.01 * g->now.step >= end;
        double reached = last ? end : time + g->now.step, h = reached - time;
        double error = INFINITY;
        int status = attempt(g, h, reached, &error);
        if (status > DISCARD) return status;
        double next = h * fmin(growth, fmax(0.2, 0.9 * pow(error, -0.2)));
        if (error <= 1) {
            if (g->now.method == AUTOMATIC) watch_stiffness(g, h);
            /* A step that was cut short to meet the end says little about the next one. */
            g->now.step = last ? fmax(next, g->now.step) : next;
            memcpy(g->before, g->x, g->states * sizeof(double));
            memcpy(g->x, g->trial, g->states * sizeof(double));
            g->before_time = time, g->now.time = reached, g->slope_known = true;
            return OK;
        }
        g->now.step = next;
        if (next < 8 * DBL_EPSILON * fmax(fabs(time), 1e-6 * (end - time))) {
            report_fault(g, NO_STEP_IS_SMALL_ENOUGH, time);
            return ERROR;
        }
    }
}

void dormand_prince_interpolate(Integrator *g, double time, double *x) {
    double h = g->now.time - g->before_time, s = (time - g->before_time) / h;
    for (size_t i = 0; i < g->states; i++) {
        double rise = g->x[i] - g->before[i], first = h * g->k[0][i] - rise, second = rise - h * g->k[6][i] - first;
        x[i] = g->before[i] + s * (rise + (1 - s) * (first + s * (second + (1 - s) * h * combine(g, D, 7, i))));
    }
}
