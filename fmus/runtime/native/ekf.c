/* A whole sample of a small extended Kalman filter on an FMU: the prediction, the updates and the outputs.
   filters/ekf.py is the readable reference. At anything unusual this stops, and Python takes that stage. */
#include "native.h"
#include "space.h"

/* Beside FMI's statuses. */
enum { UNUSUAL = 10, NOT_FINITE, OUTSIDE };
enum { OLD, NEW, IGNORED, EXPECT_ONLY, REPLACED };

/* These have the reasons that filters/kalman.py, ekf.py and discretization.py give. */
static const double SMALL_ANGLE = 0.02, SEVERE = 0.99, REACH = 0.2;
static const double NODES[4] = {0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970262};
static const double WEIGHTS[4] = {0.17392742256872679, 0.3260725774312732, 0.3260725774312732, 0.17392742256872679};

/* The structures are mirrored in estimators/compiled.py. */
typedef struct {
    size_t task, rows, attitude, columns;
    Partials *partials;              /* null where the reading is all in the filter's state */
    const double *selection, *noise, *relative, *gate, *reading;
    const double *offset, *half_turn, *surprise; /* as in estimators/turns.py; null where it can be no angle */
    double *results;                 /* the innovation, the same in σ, the NIS and whether used; or the value and its σ */
} Sensor;

typedef struct {
    Space space;
    size_t states, width, carried_count, noisy_count, sensor_count, stage;
    const size_t *carried, *in_point; /* the numbers of the state that are in the FMU's point, and their places there */
    const size_t *noisy;              /* the places of the inputs that have noise */
    const double *inputs, *input_noise, *input_relative, *process, *scales, *lower, *upper;
    Partials *motion;
    Sensor *sensors;
    double *x, *sigma, *covariance, *work;
} Ekf;

static void point_at(const Ekf *f, double *point, const double *x) {
    assign(point, f->inputs, f->width);
    FOR(k, f->carried_count) point[f->in_point[k]] = x[f->carried[k]];
}

/* Φ = exp(A dt) and Q = ∫ exp(A s) G Gᵀ exp(Aᵀ s) ds, by a short step that is doubled. `drive` is Gᵀ. */
static bool discretize(double *phi, double *q, const double *jacobian, const double *drive, size_t n, size_t noises,
                       double dt, const double *scales) {
    size_t area = n * n;
    double powers[5][area], high[area], norm = 0;
    identity(powers[0], n);
    FOR(i, area) powers[1][i] = jacobian[i] * dt;
    FOR(k, 3) times(powers[k + 2], powers[1], powers[k + 1], n, n, n);
    FOR(i, n) {
        double row = 0;
        FOR(j, n) row += fabs(powers[4][i * n + j]) * scales[j];
        if (!(row / scales[i] < 1e120)) return false;
        norm = fmax(norm, row / scales[i]);
    }
    norm = sqrt(sqrt(norm));
    int halvings = norm > REACH ? (int)ceil(log2(norm / REACH)) : 0;
    double share = ldexp(1, -halvings), terms[9] = {1};
    FOR(k, 8) terms[k + 1] = terms[k] * share / (double)(k + 1);
    clear(high, area), clear(q, area);
    FOR(k, 4) add(high, terms[k + 5], powers[k + 1], area);
    times(phi, powers[4], high, n, n, n);
    FOR(k, 5) add(phi, terms[k], powers[k], area);
    FOR(column, noises) {
        double driven[8][n], root[n];
        assign(driven[0], drive + column * n, n);
        FOR(k, 7) times_transposed(driven[k + 1], driven[k], powers[1], 1, n, n);
        FOR(node, 4) {
            double power = 1;
            clear(root, n);
            FOR(k, 8) add(root, power * terms[k], driven[k], n), power *= NODES[node];
            FOR(i, n) if (root[i] != 0) add(q + i * n, share * dt * WEIGHTS[node] * root[i], root, n);
        }
    }
    FOR(k, halvings) {
        congruent(high, phi, q, n, n), add(q, 1, high, area);
        times(high, phi, phi, n, n, n), assign(phi, high, area);
    }
    return true;
}

/* An input's noise is held over the step, so it is a further state of unit variance whose derivative is zero. */
static int predict(Ekf *f, Probe *probe, double from, double to, size_t pieces) {
    const Space *s = &f->space;
    size_t n = f->states, size = s->size, dimension = s->dimension, wide = size + f->noisy_count;
    double point[f->width + 1], *middles = f->work, *matrices = f->work + 2 * n * pieces;
    point_at(f, point, f->x);
    TRY(periapse_propagate(probe, f->motion, from, to, pieces, point, middles, matrices));
    double jacobian[wide * wide], whole[wide * wide], gathered[wide * wide], phi[wide * wide], q[wide * wide];
    double x[size], into[size * dimension], drive[dimension * wide], scales[wide];
    FOR(i, wide) scales[i] = i < size ? f->scales[i] : 1;
    assign(x, f->x, size);
    FOR(piece, pieces) {
        const double *matrix = matrices + piece * n * f->width;
        clear(jacobian, wide * wide), clear(drive, dimension * wide);
        FOR(i, n) FOR(k, f->carried_count) jacobian[i * wide + f->carried[k]] = matrix[i * f->width + f->in_point[k]];
        FOR(k, f->noisy_count) {
            double sigma = hypot(f->input_noise[k], f->input_relative[k] * f->inputs[f->noisy[k]]);
            FOR(i, n) jacobian[i * wide + size + k] = matrix[i * f->width + f->noisy[k]] * sigma;
        }
        assign(x, middles + 2 * n * piece, n), basis(s, into, x);
        size_t noises = 0;
        FOR(j, dimension) if (f->process[j] != 0) {
            FOR(i, size) drive[noises * wide + i] = into[i * dimension + j] * f->process[j];
            noises++;
        }
        if (!discretize(phi, q, jacobian, drive, wide, noises, (to - from) / (double)pieces, scales)) return NOT_FINITE;
        if (piece) {
            congruent(gathered, phi, gathered, wide, wide), add(q, 1, gathered, wide * wide);
            times(jacobian, phi, whole, wide, wide, wide);
        }
        assign(whole, piece ? jacobian : phi, wide * wide), assign(gathered, q, wide * wide);
    }
    FOR(i, size) FOR(j, size) {
        phi[i * size + j] = whole[i * wide + j];
        q[i * size + j] = gathered[i * wide + j] + dot(whole + i * wide + size, whole + j * wide + size, f->noisy_count);
    }
    double out_of[dimension * size], half[dimension * size];
    basis(s, into, f->x), assign(f->x, point, n), projection(s, out_of, f->x);
    times(half, out_of, phi, dimension, size, size), times(phi, half, into, dimension, size, dimension);
    congruent(q, out_of, q, dimension, size), congruent(f->covariance, phi, f->covariance, dimension, dimension);
    add(f->covariance, 1, q, dimension * dimension);
    EACH_QUATERNION(s, at, a) normalize(f->x + at);
    return OK;
}

static Space attitude_in(const Space *s) {
    static const size_t first[] = {0}, elements[] = {1, 2, 3};
    return (Space){4, 3, s->additive, first, elements};
}

/* What the sensor should read, and the Jacobian of its error by the state's. */
static int expect(const Ekf *f, Probe *probe, const Sensor *sensor, double time, double *value, double *jacobian) {
    size_t rows = sensor->rows, size = f->space.size, dimension = f->space.dimension;
    double by_state[rows * size], into[size * dimension];
    assign(by_state, sensor->selection, rows * size);
    times_transposed(value, f->x, sensor->selection, 1, size, rows);
    if (sensor->partials) {
        double point[f->width + 1], read[rows], matrix[rows * sensor->columns + 1];
        point_at(f, point, f->x);
        TRY(periapse_evaluate(probe, sensor->partials, time, point, read, matrix));
        add(value, 1, read, rows);
        FOR(i, rows) FOR(k, f->carried_count) by_state[i * size + f->carried[k]] = matrix[i * sensor->columns + f->in_point[k]];
    }
    basis(&f->space, into, f->x);
    times(jacobian, by_state, into, rows, size, dimension);
    if (sensor->attitude) {
        Space one = attitude_in(&f->space);
        double out_of[12], whole[4 * dimension];
        projection(&one, out_of, value), assign(whole, jacobian, 4 * dimension);
        times(jacobian, out_of, whole, 3, 4, dimension);
    }
    return OK;
}

/* Joseph's form, (I − K H) P (I − K H)ᵀ + K R Kᵀ, carried to the corrected attitude. */
static bool corrected(const Ekf *f, double *p, const double *gain, const double *jacobian, const double *noise, size_t m,
                      const double *error) {
    size_t n = f->space.dimension;
    double kept[n * n], other[n * n], removed = 0;
    times(other, gain, jacobian, n, m, n), identity(kept, n), add(kept, -1, other, n * n);
    FOR(i, m) {
        double share = 0;
        FOR(j, n) share += jacobian[i * n + j] * gain[j * m + i];
        removed = fmax(removed, share);
    }
    if (removed < SEVERE) {
        congruent(p, kept, f->covariance, n, n);
    } else {
        if (!lower_root(p, f->covariance, n)) return false;
        times(other, kept, p, n, n, n), times_transposed(p, other, other, n, n, n);
    }
    congruent(other, gain, noise, n, m), add(p, 1, other, n * n);
    if (f->space.size > n) transport(&f->space, other, error), congruent(p, other, p, n, n);
    return true;
}

static int update(Ekf *f, Probe *probe, const Sensor *sensor, double time) {
    size_t n = f->space.dimension, m = sensor->attitude ? 3 : sensor->rows;
    double value[sensor->rows], jacobian[sensor->rows * n], cross[m * n];
    TRY(expect(f, probe, sensor, time, value, jacobian));
    times(cross, jacobian, f->covariance, m, n, n);
    if (sensor->task == EXPECT_ONLY) {
        assign(sensor->results, value, sensor->rows);
        FOR(i, m) sensor->results[sensor->rows + i] = sqrt(fabs(dot(cross + i * n, jacobian + i * n, n)));
        return OK;
    }
    double spread[m * m], noise[m * m], weight[m * m], weighted[m], *residual = sensor->results;
    times_transposed(spread, cross, jacobian, m, n, m), clear(noise, m * m);
    FOR(i, m) {
        double fixed = sensor->noise[i], relative = sensor->relative[i];
        noise[i * m + i] = fixed * fixed + relative * relative * (value[i] * value[i] + spread[i * m + i]);
        residual[i] = sensor->reading[i] - value[i];
    }
    if (sensor->attitude) {
        if (sensor->task == REPLACED || !isnormal(dot(sensor->reading, sensor->reading, 4))) return UNUSUAL;
        minus(f->space.additive, residual, sensor->reading, value);
        if (dot(residual, residual, 3) > SMALL_ANGLE * SMALL_ANGLE) {
            Space one = attitude_in(&f->space);
            double there[9], back[9];
            transport(&one, there, residual);
            if (!invert(back, there, 3)) return UNUSUAL;
            congruent(noise, back, noise, 3, 3);
        }
    }
    add(spread, 1, noise, m * m);
    if (sensor->offset) FOR(i, m) {
        residual[i] -= sensor->offset[i];
        if (fabs(residual[i]) > fmax(sensor->half_turn[i], sensor->surprise[i] * sqrt(spread[i * m + i]))) return UNUSUAL;
    }
    if (!isfinite(dot(residual, residual, m)) || !invert(weight, spread, m)) return UNUSUAL;
    times_transposed(weighted, residual, weight, 1, m, m);
    FOR(i, m) sensor->results[m + i] = residual[i] / sqrt(spread[i * m + i]);
    double nis = sensor->results[2 * m] = dot(residual, weighted, m);
    bool used = sensor->results[2 * m + 1] = sensor->task == NEW && nis < *sensor->gate;
    if (!used && sensor->task != REPLACED) return OK;

    double gain[n * m], error[n], p[n * n], x[f->space.size], point[f->width + 1], slopes[f->states + 1];
    clear(gain, n * m);
    FOR(k, m) FOR(i, n) add(gain + i * m, cross[k * n + i], weight + k * m, m);
    times_transposed(error, residual, gain, 1, m, n);
    if (!used) clear(error, n);
    if (!corrected(f, p, gain, jacobian, noise, m, error)) return UNUSUAL;
    plus(&f->space, x, f->x, error), point_at(f, point, x);
    TRY(periapse_evaluate(probe, f->motion, time, point, slopes, NULL));
    assign(f->x, x, f->space.size), assign(f->covariance, p, n * n);
    return OK;
}

static bool outside(const Ekf *f) {
    FOR(i, f->space.size) if (f->x[i] < f->lower[i] || f->x[i] > f->upper[i]) return true;
    return false;
}

/* Stage 0 is the prediction, and the others are the sensors. It goes on from `stage`, and leaves it where it stopped,
   with the estimate as it was before that stage. It also stops after a stage that has left the bounds. */
int periapse_ekf_sample(Ekf *f, Probe *probe, double from, double to, size_t pieces) {
    if (!f->stage) {
        TRY(predict(f, probe, from, to, pieces));
        f->stage++;
        if (outside(f)) return OUTSIDE;
    }
    while (f->stage <= f->sensor_count) {
        const Sensor *sensor = &f->sensors[f->stage - 1];
        if (sensor->task != OLD) TRY(update(f, probe, sensor, to));
        f->stage++;
        bool used = sensor->task == NEW && sensor->results[2 * (sensor->rows - sensor->attitude) + 1];
        if (used && outside(f)) return OUTSIDE;
    }
    FOR(i, f->space.dimension) f->sigma[i] = sqrt(fabs(f->covariance[i * f->space.dimension + i]));
    return OK;
}
