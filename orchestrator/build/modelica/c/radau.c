/* Stiff models in an FMU, which cannot count on SUNDIALS: the Radau IIA method of order 5, with its dense output.
   Hairer and Wanner, "Solving Ordinary Differential Equations II", IV.8. */

enum { RADAU_STAGES = 3, MOST_NEWTON_ITERATIONS = 7 };
#define ROOT_6 2.44948974278317809820

static const double RADAU_NODES[RADAU_STAGES] = {(4 - ROOT_6) / 10, (4 + ROOT_6) / 10, 1};
static const double RADAU_ERROR[RADAU_STAGES] = {(-13 - 7 * ROOT_6) / 3, (-13 + 7 * ROOT_6) / 3, -1. / 3};
/* The inverse of the method's matrix has one real eigenvalue and a complex pair. In the basis of its eigenvectors,
   Newton's equations for the three stages fall apart into a real system and a complex one. */
static const double REAL_EIGENVALUE = 3.63783425274449573;
static const double complex COMPLEX_EIGENVALUE = 2.68108287362775213 - 3.05043019924741057 * I;
static const double FROM_EIGENBASIS[RADAU_STAGES][RADAU_STAGES] = {
    {0.09443876248897524, -0.14125529502095421, 0.03002919410514742},
    {0.25021312296533332, 0.20412935229379994, -0.38294211275726192},
    {1, 1, 0},
};
static const double TO_EIGENBASIS[RADAU_STAGES][RADAU_STAGES] = {
    {4.17871859155190428, 0.32768282076106237, 0.52337644549944951},
    {-4.17871859155190428, -0.32768282076106237, 0.47662355450055044},
    {0.50287263494578682, -2.57192694985560522, 0.59603920482822492},
};

/* The LU factors of an eigenvalue over the step, less the Jacobian. The real system takes the same code. */
typedef struct {
    double complex *matrix;
    size_t *pivots;
    double complex *vector; /* a right-hand side, and then its solution */
} Factors;

typedef struct {
    double *jacobian;
    double *increments[RADAU_STAGES]; /* of the states, from the step's start to each stage */
    Factors real, pair;
    double factored_step; /* 0 if the factors are out of date */
    bool jacobian_known;
    bool jacobian_fresh; /* it is that of the current point */
} Radau;

static void stiff_close(Integrator *integrator) {
    Radau *radau = integrator->stiff;
    if (!radau) return;
    free(radau->jacobian);
    free(radau->real.matrix);
    free(radau->real.pivots);
    free(radau);
    integrator->stiff = NULL;
}

static bool stiff_open(Integrator *integrator) {
    if (integrator->stiff) return true;
    size_t n = integrator->states;
    Radau *radau = integrator->stiff = calloc(1, sizeof *radau);
    if (!radau) return false;
    radau->jacobian = calloc(n * n + RADAU_STAGES * n, sizeof(double));
    radau->real.matrix = calloc(2 * (n * n + n), sizeof(double complex));
    radau->real.pivots = calloc(2 * n, sizeof(size_t));
    if (!radau->jacobian || !radau->real.matrix || !radau->real.pivots) {
        stiff_close(integrator);
        return false;
    }
    for (int stage = 0; stage < RADAU_STAGES; stage++) radau->increments[stage] = radau->jacobian + n * n + stage * n;
    radau->real.vector = radau->real.matrix + n * n;
    radau->pair.matrix = radau->real.vector + n;
    radau->pair.vector = radau->pair.matrix + n * n;
    radau->pair.pivots = radau->real.pivots + n;
    return true;
}

static double magnitude(double complex number) {
    return fabs(creal(number)) + fabs(cimag(number));
}

/* Gaussian elimination with partial pivoting. A singular matrix gives NaN, which fails Newton's iteration. */
static void factorize(Factors *factors, size_t n, const double *jacobian, double complex shift) {
    double complex *a = factors->matrix;
    for (size_t i = 0; i < n * n; i++) a[i] = -jacobian[i];
    for (size_t i = 0; i < n; i++) a[i * n + i] += shift;
    for (size_t column = 0; column < n; column++) {
        size_t best = column;
        for (size_t row = column + 1; row < n; row++)
            if (magnitude(a[row * n + column]) > magnitude(a[best * n + column])) best = row;
        factors->pivots[column] = best;
        for (size_t j = 0; j < n; j++) {
            double complex held = a[column * n + j];
            a[column * n + j] = a[best * n + j];
            a[best * n + j] = held;
        }
        for (size_t row = column + 1; row < n; row++) {
            if (a[row * n + column] == 0) continue;
            double complex factor = a[row * n + column] /= a[column * n + column];
            for (size_t j = column + 1; j < n; j++) a[row * n + j] -= factor * a[column * n + j];
        }
    }
}

static void solve_factored(const Factors *factors, size_t n) {
    double complex *b = factors->vector;
    for (size_t row = 0; row < n; row++) {
        double complex held = b[factors->pivots[row]];
        b[factors->pivots[row]] = b[row];
        b[row] = held;
        for (size_t j = 0; j < row; j++) b[row] -= factors->matrix[row * n + j] * b[j];
    }
    for (size_t row = n; row-- > 0;) {
        for (size_t j = row + 1; j < n; j++) b[row] -= factors->matrix[row * n + j] * b[j];
        b[row] /= factors->matrix[row * n + row];
    }
}

static double allowed_error(const Integrator *integrator, size_t state) {
    return integrator->absolute[state] + integrator->tolerance * fabs(integrator->x[state]);
}

/* By differences from the derivative in k[0]: forwards, or backwards at the edge of the model's domain. */
static int find_jacobian(Integrator *integrator, Radau *radau) {
    size_t n = integrator->states;
    memcpy(integrator->trial, integrator->x, n * sizeof(double));
    for (size_t j = 0; j < n; j++) {
        double perturbation = sqrt(DBL_EPSILON) * allowed_error(integrator, j) / integrator->tolerance;
        integrator->trial[j] = integrator->x[j] + perturbation;
        if (evaluate_derivatives(integrator, integrator->now.time, integrator->trial, integrator->k[1]) > WARNING) {
            integrator->trial[j] = integrator->x[j] - perturbation;
            TRY(evaluate_derivatives(integrator, integrator->now.time, integrator->trial, integrator->k[1]));
        }
        for (size_t i = 0; i < n; i++)
            radau->jacobian[i * n + j] =
                (integrator->k[1][i] - integrator->k[0][i]) / (integrator->trial[j] - integrator->x[j]);
        integrator->trial[j] = integrator->x[j];
    }
    radau->jacobian_known = radau->jacobian_fresh = true;
    radau->factored_step = 0;
    return OK;
}

static double in_eigenbasis(double *const *stages, int component, size_t state) {
    const double *row = TO_EIGENBASIS[component];
    return row[0] * stages[0][state] + row[1] * stages[1][state] + row[2] * stages[2][state];
}

/* One iteration of the simplified Newton's method. It gives the size of the correction, relative to the tolerance. */
static int correct_stages(Integrator *integrator, Radau *radau, double h, double end, double *correction) {
    double *const *derivatives = integrator->k + 1;
    for (int stage = 0; stage < RADAU_STAGES; stage++) {
        for (size_t i = 0; i < integrator->states; i++)
            integrator->trial[i] = integrator->x[i] + radau->increments[stage][i];
        double time = RADAU_NODES[stage] == 1 ? end : integrator->now.time + RADAU_NODES[stage] * h;
        TRY(evaluate_derivatives(integrator, time, integrator->trial, derivatives[stage]));
    }
    for (size_t i = 0; i < integrator->states; i++) {
        double complex slope_pair = in_eigenbasis(derivatives, 1, i) + in_eigenbasis(derivatives, 2, i) * I;
        double complex increment_pair =
            in_eigenbasis(radau->increments, 1, i) + in_eigenbasis(radau->increments, 2, i) * I;
        radau->real.vector[i] =
            in_eigenbasis(derivatives, 0, i) - REAL_EIGENVALUE / h * in_eigenbasis(radau->increments, 0, i);
        radau->pair.vector[i] = slope_pair - COMPLEX_EIGENVALUE / h * increment_pair;
    }
    solve_factored(&radau->real, integrator->states);
    solve_factored(&radau->pair, integrator->states);
    *correction = 0;
    for (size_t i = 0; i < integrator->states; i++)
        for (int stage = 0; stage < RADAU_STAGES; stage++) {
            const double *row = FROM_EIGENBASIS[stage];
            double change = row[0] * creal(radau->real.vector[i]) + row[1] * creal(radau->pair.vector[i]) +
                            row[2] * cimag(radau->pair.vector[i]);
            if (!isfinite(change)) {
                report_fault(integrator, DERIVATIVE_IS_NOT_FINITE, i + 1);
                return DISCARD;
            }
            radau->increments[stage][i] += change;
            *correction = fmax(*correction, fabs(change) / allowed_error(integrator, i));
        }
    return OK;
}

/* DISCARD if Newton's method does not converge. */
static int solve_stages(Integrator *integrator, Radau *radau, double h, double end, int *iterations) {
    if (fabs(h - radau->factored_step) > 1e-6 * h) {
        factorize(&radau->real, integrator->states, radau->jacobian, REAL_EIGENVALUE / h);
        factorize(&radau->pair, integrator->states, radau->jacobian, COMPLEX_EIGENVALUE / h);
        radau->factored_step = h;
    }
    memset(radau->increments[0], 0, RADAU_STAGES * integrator->states * sizeof(double));
    double goal = fmax(10 * DBL_EPSILON / integrator->tolerance, fmin(0.03, sqrt(integrator->tolerance)));
    double previous = INFINITY;
    for (*iterations = 1; *iterations <= MOST_NEWTON_ITERATIONS; ++*iterations) {
        double correction;
        TRY(correct_stages(integrator, radau, h, end, &correction));
        double rate = correction / previous;
        /* A correction well within the tolerance that shrinks no more is the noise of the model's own evaluation. */
        if (correction <= goal || (rate >= 0.5 && correction < 0.03)) return OK;
        if (rate >= 1) break;
        if (*iterations > 1 && rate / (1 - rate) * correction <= goal) return OK;
        previous = correction;
    }
    return DISCARD;
}

/* The embedded formula, filtered so that it stays bounded for stiff components. It leaves the error in real.vector. */
static double estimate_error(Integrator *integrator, Radau *radau, double h, const double *first_slope) {
    for (size_t i = 0; i < integrator->states; i++) {
        radau->real.vector[i] = first_slope[i];
        for (int stage = 0; stage < RADAU_STAGES; stage++)
            radau->real.vector[i] += RADAU_ERROR[stage] * radau->increments[stage][i] / h;
    }
    solve_factored(&radau->real, integrator->states);
    double worst = 0;
    for (size_t i = 0; i < integrator->states; i++) {
        double size = fmax(fabs(integrator->x[i]), fabs(integrator->x[i] + radau->increments[2][i]));
        worst =
            fmax(worst, fabs(creal(radau->real.vector[i])) / (integrator->absolute[i] + integrator->tolerance * size));
    }
    return worst;
}

static double step_error(Integrator *integrator, Radau *radau, double h, bool after_rejection) {
    double error = estimate_error(integrator, radau, h, integrator->k[0]);
    if (error <= 1 || !after_rejection) return error;
    /* The first estimate does not shrink with the step where a stiff component starts off its slow solution. */
    for (size_t i = 0; i < integrator->states; i++)
        integrator->trial[i] = integrator->x[i] + creal(radau->real.vector[i]);
    return evaluate_derivatives(integrator, integrator->now.time, integrator->trial, integrator->k[1]) > WARNING
               ? error
               : estimate_error(integrator, radau, h, integrator->k[1]);
}

/* A restart forgets the Jacobian, so that a step that follows a restored state is the same to the bit. */
static int stiff_step(Integrator *integrator, double end, bool restart) {
    if (!stiff_open(integrator)) return ERROR;
    Radau *radau = integrator->stiff;
    double time = integrator->now.time;
    TRY(evaluate_derivatives(integrator, time, integrator->x, integrator->k[0]));
    radau->jacobian_fresh = false;
    if (restart || !radau->jacobian_known) TRY(find_jacobian(integrator, radau));
    for (bool rejected = false;; rejected = true) {
        bool last = time + 1.01 * integrator->now.step >= end;
        double reached = last ? end : time + integrator->now.step;
        double h = reached - time;
        int iterations;
        bool solved = solve_stages(integrator, radau, h, reached, &iterations) <= WARNING;
        if (!solved && !radau->jacobian_fresh) {
            TRY(find_jacobian(integrator, radau));
            continue;
        }
        double error = solved ? step_error(integrator, radau, h, rejected) : INFINITY;
        double factor = solved ? fmin(rejected ? 1 : 8, fmax(0.2, 0.9 * pow(error, -0.25))) : 0.5;
        if (error <= 1) {
            /* A step that keeps its size keeps its factors. */
            double next = factor > 1 && factor < 1.2 ? h : h * factor;
            integrator->now.step = last ? fmax(next, integrator->now.step) : next;
            radau->jacobian_known = iterations <= 3;
            memcpy(integrator->before, integrator->x, integrator->states * sizeof(double));
            for (size_t i = 0; i < integrator->states; i++) integrator->x[i] += radau->increments[2][i];
            integrator->before_time = time;
            integrator->now.time = reached;
            integrator->slope_known = false;
            return set_time_and_states(integrator, reached, integrator->x);
        }
        integrator->now.step = h * factor;
        if (integrator->now.step < 8 * DBL_EPSILON * fmax(fabs(time), 1e-6 * (end - time))) {
            report_fault(integrator, NO_STEP_IS_SMALL_ENOUGH, time);
            return ERROR;
        }
    }
}

/* The collocation polynomial, in Lagrange's form. Its fourth node is the step's start, where the increment is zero. */
static void stiff_interpolate(Integrator *integrator, double time, double *x) {
    const Radau *radau = integrator->stiff;
    double share = (time - integrator->before_time) / (integrator->now.time - integrator->before_time);
    memcpy(x, integrator->before, integrator->states * sizeof(double));
    for (int stage = 0; stage < RADAU_STAGES; stage++) {
        double weight = share / RADAU_NODES[stage];
        for (int other = 0; other < RADAU_STAGES; other++)
            if (other != stage) weight *= (share - RADAU_NODES[other]) / (RADAU_NODES[stage] - RADAU_NODES[other]);
        for (size_t i = 0; i < integrator->states; i++) x[i] += weight * radau->increments[stage][i];
    }
}
