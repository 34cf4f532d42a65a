/* A model-exchange instance as a function of its states and inputs: values, Jacobians, and propagation.
   A "point" is the states followed by the continuous inputs. */
#include <math.h>
#include <string.h>

#include "native.h"

/* The cube root of the rounding error balances a central difference's two errors. */
static const double DIFFERENCE = 6e-6;

static int set_inputs(Probe *p, double *inputs) {
    return p->set(p->g->members->instance, p->knowns + p->state_variables, p->input_variables, inputs, p->inputs);
}

static int event(Probe *p) {
    p->g->events++;
    p->jumps++;
    TRY(periapse_enter_event_mode(p->g));
    return periapse_settle(p->g);
}

/* New inputs enter in event mode. That counts as an event if it moves an indicator across zero, or a state. */
static int send_inputs(Probe *p, const double *point) {
    Integrator *g = p->g;
    memcpy(p->sent, point + g->states, p->inputs * sizeof(double));
    memcpy(g->z_trial, g->z, g->indicators * sizeof(double));
    TRY(periapse_enter_event_mode(g));
    TRY(set_inputs(p, p->sent));
    TRY(periapse_settle(g));
    if (crossed(g) || memcmp(g->x, point, g->states * sizeof(double))) {
        g->events++;
        p->jumps++;
    }
    return OK;
}

/* Jump to a point. The model has its event wherever the jump passes one, or else it would stay in the old mode. */
int periapse_put(Probe *p, double time, const double *point) {
    Integrator *g = p->g;
    Member *m = g->members;
    TRY(periapse_settle(g));
    while (m->has_next_event && m->next_event > g->now.time && m->next_event <= time && !g->terminated) {
        TRY(place(g, g->now.time = m->next_event, point));
        TRY(event(p));
    }
    memcpy(g->x, point, g->states * sizeof(double));
    TRY(place(g, g->now.time = time, g->x));
    if (memcmp(p->sent, point + g->states, p->inputs * sizeof(double))) return send_inputs(p, point);
    if (!g->indicators) return OK;
    TRY(read_indicators(g, g->z_trial));
    return crossed(g) ? event(p) : place(g, time, g->x);
}

/* Whether a jump to these states would cause an event. The instance stays as it is. */
int periapse_crosses(Probe *p, const double *states, bool *crosses) {
    Integrator *g = p->g;
    TRY(place(g, g->now.time, states));
    TRY(read_indicators(g, g->z_trial));
    *crosses = crossed(g);
    return place(g, g->now.time, g->x);
}

static int finite_values(const double *values, size_t count, const char *what) {
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i])) {
            log_fault("one of its %s is NaN or infinite", what);
            return ERROR;
        }
    return OK;
}

static int ask_values(Probe *p, Partials *d, double *values) {
    Member *m = p->g->members;
    if (d->derivatives) return m->get_derivatives(m->instance, values, d->rows);
    return p->get(m->instance, d->unknowns, d->variables, values, d->rows);
}

static int check_values(const Partials *d, const double *values) {
    return finite_values(values, d->rows, d->derivatives ? "derivatives" : "outputs");
}

static int read_values(Probe *p, Partials *d, double *values) {
    if (!d->rows) return OK;
    TRY(ask_values(p, d, values));
    return check_values(d, values);
}

static double known(const Probe *p, size_t j) { return j < p->g->states ? p->g->x[j] : p->sent[j - p->g->states]; }

static double size_of(const Probe *p, size_t j) {
    double size = fabs(known(p, j));
    return size > p->scales[j] ? size : p->scales[j];
}

/* The values a little way along a direction, with no event. DISCARD means that the model has none there. */
static int displaced(Probe *p, Partials *d, const double *seed, double share, double *values) {
    Integrator *g = p->g;
    double *point = d->work + 3 * d->rows + g->states + p->inputs;
    for (size_t j = 0; j < d->columns; j++) point[j] = known(p, j) + share * seed[j];
    if (d->columns > g->states) TRY(set_inputs(p, point + g->states));
    TRY(place(g, g->now.time, point));
    TRY(heard(g->members, ask_values(p, d, values)));
    return check_values(d, values) == OK ? OK : DISCARD;
}

/* Whether one side of a central difference has met a jump, such as that of an angle at its cut. */
static bool jumps(double change, double other_change) { return fabs(change) > 0.5 && fabs(change) > 1e3 * fabs(other_change); }

/* The Jacobian times `seed`. */
static int product(Probe *p, Partials *d, const double *values, const double *seed, double *result) {
    Member *m = p->g->members;
    if (d->exact) {
        size_t knowns = p->state_variables + (d->columns > m->states ? p->input_variables : 0);
        if (m->version == 2)
            return ((int (*)(void *, const unsigned *, size_t, const unsigned *, size_t, const double *, double *))
                        m->directional_derivative)(m->instance, d->unknowns, d->variables, p->knowns, knowns, seed, result);
        return ((int (*)(void *, const unsigned *, size_t, const unsigned *, size_t, const double *, size_t, double *, size_t))
                    m->directional_derivative)(m->instance, d->unknowns, d->variables, p->knowns, knowns, seed,
                                               d->columns, result, d->rows);
    }
    /* At the edge of the model's domain the difference is one-sided. */
    double *behind = d->work + d->rows;
    int ahead_status = displaced(p, d, seed, DIFFERENCE, result);
    if (ahead_status > DISCARD) return ahead_status;
    int behind_status = displaced(p, d, seed, -DIFFERENCE, behind);
    if (behind_status > DISCARD) return behind_status;
    bool forward = ahead_status <= WARNING;
    bool backward = behind_status <= WARNING;
    if (!forward && !backward) return ERROR;
    log_forget();
    for (size_t i = 0; i < d->rows; i++) {
        bool up = forward && !(backward && jumps(result[i] - values[i], values[i] - behind[i]));
        bool down = backward && !(forward && jumps(values[i] - behind[i], result[i] - values[i]));
        result[i] = ((up ? result : values)[i] - (down ? behind : values)[i]) / (DIFFERENCE * (up + down));
    }
    return OK;
}

static int by_columns(Probe *p, Partials *d, const double *values, double *matrix) {
    double *result = d->work, *seed = d->work + 3 * d->rows;
    memset(seed, 0, d->columns * sizeof(double));
    for (size_t j = 0; j < d->columns; j++) {
        seed[j] = d->exact ? 1 : size_of(p, j);
        if (d->wanted[j]) TRY(product(p, d, values, seed, result));
        for (size_t i = 0; i < d->rows; i++) matrix[i * d->columns + j] = d->wanted[j] ? result[i] / seed[j] : 0;
        seed[j] = 0;
    }
    return OK;
}

/* Curtis, Powell and Reid's method, and then one more product in a direction of no special kind. That one shows
   whether the declared pattern has missed an entry at this point, which a check at the start cannot promise. */
static int by_groups(Probe *p, Partials *d, const double *values, double *matrix, bool *sound) {
    double *result = d->work, *sizes = d->work + 2 * d->rows, *seed = d->work + 3 * d->rows;
    size_t columns = d->columns;
    const Entry *entry = d->entries, *end = entry + d->entry_count;
    memset(matrix, 0, d->rows * columns * sizeof(double));
    while (entry < end) {
        const Entry *first = entry;
        memset(seed, 0, columns * sizeof(double));
        for (; entry < end && entry->group == first->group; entry++)
            seed[entry->column] = d->exact ? 1 : size_of(p, entry->column);
        TRY(product(p, d, values, seed, result));
        for (const Entry *e = first; e < entry; e++) matrix[e->row * columns + e->column] = result[e->row] / seed[e->column];
    }
    /* Multiples of the golden ratio, modulo 1, are as unlike each other as numbers can be. */
    for (size_t j = 0; j < columns; j++)
        seed[j] = d->wanted[j] ? size_of(p, j) * (0.5 + (double)((j + 1) * 40503 % 65536) / 65536) : 0;
    TRY(product(p, d, values, seed, result));
    memset(sizes, 0, d->rows * sizeof(double));
    for (entry = d->entries; entry < end; entry++) {
        double term = matrix[entry->row * columns + entry->column] * seed[entry->column];
        result[entry->row] -= term, sizes[entry->row] += fabs(term);
    }
    *sound = true;
    for (size_t i = 0; i < d->rows; i++)
        *sound &= fabs(result[i]) <= (d->exact ? 1e-11 : 1e-6) * sizes[i] && isfinite(sizes[i]);
    return OK;
}

static bool within_pattern(const Partials *d, const double *matrix) {
    size_t outside = 0;
    for (size_t k = 0; k < d->rows * d->columns; k++) outside += matrix[k] != 0;
    for (const Entry *e = d->entries; e < d->entries + d->entry_count; e++) outside -= matrix[e->row * d->columns + e->column] != 0;
    return !outside;
}

/* At the instance's point. Where an entry proves to lie outside the pattern, the pattern is used no more. */
static int differentiate(Probe *p, Partials *d, double *values, double *matrix) {
    TRY(read_values(p, d, values));
    if (!d->rows) return OK;
    bool sound = false;
    if (d->sparse) TRY(by_groups(p, d, values, matrix, &sound));
    if (!sound) {
        TRY(by_columns(p, d, values, matrix));
        TRY(finite_values(matrix, d->rows * d->columns, "partial derivatives"));
        d->sparse = d->sparse && within_pattern(d, matrix);
    }
    /* Even after exact derivatives: Dymola's leave an input a little displaced, further at each call. */
    if (d->columns > p->g->states) TRY(set_inputs(p, p->sent));
    return place(p->g, p->g->now.time, p->g->x);
}

/* The values at a point and, unless `matrix` is null, their Jacobian. */
int periapse_evaluate(Probe *p, Partials *d, double time, const double *point, double *values, double *matrix) {
    TRY(periapse_put(p, time, point));
    return matrix ? differentiate(p, d, values, matrix) : read_values(p, d, values);
}

static int advance(Integrator *g, double to) {
    int status = periapse_advance(g, g->now.time, to, 0);
    if (status == DISCARD) log_fault("it asked to terminate at t = %.9g s", g->now.time);
    return status;
}

/* Integrate from a point, whose states are replaced by those at the end. The way is cut into equal pieces. For the
   middle of each, `middles` receives the states and their derivatives, and `matrices` the Jacobian. */
int periapse_propagate(Probe *p, Partials *d, double from, double to, size_t pieces, double *point, double *middles,
                       double *matrices) {
    Integrator *g = p->g;
    size_t n = g->states;
    TRY(periapse_put(p, from, point));
    for (size_t k = 0; k < pieces; k++, middles += 2 * n, matrices += n * d->columns) {
        TRY(advance(g, from + (to - from) * (k + 0.5) / pieces));
        memcpy(middles, g->x, n * sizeof(double));
        TRY(differentiate(p, d, middles + n, matrices));
    }
    TRY(advance(g, to));
    memcpy(point, g->x, n * sizeof(double));
    return OK;
}

/* An instance for each point, so that none goes back in time and each keeps its own discrete states. */
int periapse_propagate_each(Probe **probes, size_t count, double from, double to, double *points) {
    for (Probe **p = probes; p < probes + count; points += (*p)->g->states + (*p)->inputs, p++) {
        TRY(periapse_put(*p, from, points));
        TRY(advance((*p)->g, to));
        memcpy(points, (*p)->g->x, (*p)->g->states * sizeof(double));
    }
    return OK;
}

int periapse_evaluate_each(Probe **probes, size_t count, Partials *d, double time, const double *points, double *values) {
    for (Probe **p = probes; p < probes + count; points += (*p)->g->states + (*p)->inputs, values += d->rows, p++)
        TRY(periapse_evaluate(*p, d, time, points, values, NULL));
    return OK;
}
