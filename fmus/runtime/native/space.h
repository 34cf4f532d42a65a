/* Vectors in which some groups of four numbers are unit quaternions, as filters/space.py defines them. */
#ifndef PERIAPSE_SPACE_H
#define PERIAPSE_SPACE_H

#include "matrices.h"

/* Mirrored in estimators/compiled.py. */
typedef struct {
    size_t size, dimension, additive;
    const size_t *quaternions; /* where each begins; there are `size - dimension` */
    const size_t *elements;    /* for each number of an error, the one of the vector that it belongs to */
} Space;

/* `q` is where a quaternion begins in the vector, and `a` where its angles do in an error. */
#define EACH_QUATERNION(s, q, a) \
    for (size_t k_ = 0, q, a; k_ < (s)->size - (s)->dimension && (q = (s)->quaternions[k_], a = q - k_, (void)a, true); k_++)

static inline void multiply(double *r, const double *p, const double *q) {
    r[0] = p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3];
    r[1] = p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2];
    r[2] = p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1];
    r[3] = p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0];
}

static inline void normalize(double *q) {
    double length = sqrt(dot(q, q, 4));
    FOR(i, 4) q[i] /= length;
}

/* Ξ(q), with its rows and columns so far apart. */
static inline void rate_matrix(double *into, size_t row, size_t column, const double *q, double factor) {
    const double xi[4][3] = {{-q[1], -q[2], -q[3]}, {q[0], -q[3], q[2]}, {q[3], q[0], -q[1]}, {-q[2], q[1], q[0]}};
    FOR(i, 4) FOR(j, 3) into[i * row + j * column] = factor * xi[i][j];
}

static inline void basis(const Space *s, double *matrix, const double *x) {
    clear(matrix, s->size * s->dimension);
    FOR(j, s->dimension) matrix[s->elements[j] * s->dimension + j] = 1;
    EACH_QUATERNION(s, q, a) rate_matrix(matrix + q * s->dimension + a, s->dimension, 1, x + q, 0.5);
}

static inline void projection(const Space *s, double *matrix, const double *x) {
    clear(matrix, s->size * s->dimension);
    FOR(i, s->dimension) matrix[i * s->size + s->elements[i]] = 1;
    EACH_QUATERNION(s, q, a) rate_matrix(matrix + a * s->size + q, 1, s->size, x + q, 2 / dot(x + q, x + q, 4));
}

static inline void plus(const Space *s, double *moved, const double *x, const double *error) {
    FOR(i, s->dimension) moved[s->elements[i]] = x[s->elements[i]] + error[i];
    EACH_QUATERNION(s, q, a) {
        const double *e = error + a, angle = sqrt(dot(e, e, 3));
        double share = s->additive ? 1 : angle > 1e-8 ? sin(angle / 2) / angle : 0.5;
        multiply(moved + q, x + q, (double[]){s->additive ? 2 : cos(angle / 2), share * e[0], share * e[1], share * e[2]});
        if (s->additive) normalize(moved + q);
    }
}

/* The three angles that `plus` would add to the quaternion `origin` to reach `q`. */
static inline void minus(bool additive, double *error, const double *q, const double *origin) {
    double turn[4];
    multiply(turn, (double[]){origin[0], -origin[1], -origin[2], -origin[3]}, q);
    double sine = sqrt(dot(turn + 1, turn + 1, 3)), cosine = fabs(turn[0]);
    double share = additive ? 2 / fmax(cosine, 1e-6) : sine ? 2 * atan2(sine, cosine) / sine : 0;
    FOR(i, 3) error[i] = copysign(share, turn[0]) * turn[i + 1];
}

static inline void transport(const Space *s, double *matrix, const double *error) {
    identity(matrix, s->dimension);
    EACH_QUATERNION(s, q, a) {
        const double *e = error + a, square = dot(e, e, 3), angle = sqrt(square);
        double one, cross, outer;
        if (s->additive) one = 1 / (1 + square / 4), cross = one / 2, outer = 0;
        else if (square < 1e-8) one = 1 - square / 6, cross = 0.5, outer = 1. / 6;
        else one = sin(angle) / angle, cross = (1 - cos(angle)) / square, outer = (1 - one) / square;
        const double skew[3][3] = {{0, e[2], -e[1]}, {-e[2], 0, e[0]}, {e[1], -e[0], 0}};
        FOR(i, 3) FOR(j, 3) matrix[(a + i) * s->dimension + a + j] = one * (i == j) + outer * e[i] * e[j] + cross * skew[i][j];
    }
}

#endif
