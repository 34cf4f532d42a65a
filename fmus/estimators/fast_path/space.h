/* Vectors in which some groups of four numbers are unit quaternions, as filters/space.py defines them. */
#ifndef PERIAPSE_SPACE_H
#define PERIAPSE_SPACE_H

#include "matrices.h"

typedef struct {
    size_t size;               /* of a vector */
    size_t dimension;          /* of an error, in which three angles stand for each quaternion */
    bool additive;             /* whether a correction is added to a quaternion, rather than turning it */
    const size_t *quaternions; /* where each begins in a vector */
    const size_t *elements;    /* for each number of an error, the one of the vector that it belongs to */
} Space;

static inline size_t quaternion_count(const Space *space) { return space->size - space->dimension; }

/* Where the angles of the quaternion k begin in an error. */
static inline size_t angles_of(const Space *space, size_t k) { return space->quaternions[k] - k; }

/* r = p ⊗ q. */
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

/* Writes factor Ξ(q) into a matrix whose rows and columns lie so far apart. */
static inline void rate_matrix(double *into, size_t row_stride, size_t column_stride, const double *q, double factor) {
    const double xi[4][3] = {{-q[1], -q[2], -q[3]}, {q[0], -q[3], q[2]}, {q[3], q[0], -q[1]}, {-q[2], q[1], q[0]}};
    FOR(i, 4) FOR(j, 3) into[i * row_stride + j * column_stride] = factor * xi[i][j];
}

/* ∂x/∂error, size × dimension. */
static inline void basis(const Space *space, double *matrix, const double *x) {
    size_t columns = space->dimension;
    clear(matrix, space->size * columns);
    FOR(j, columns) matrix[space->elements[j] * columns + j] = 1;
    FOR(k, quaternion_count(space)) {
        size_t first = space->quaternions[k];
        rate_matrix(matrix + first * columns + angles_of(space, k), columns, 1, x + first, 0.5);
    }
}

/* ∂error/∂x, dimension × size. */
static inline void projection(const Space *space, double *matrix, const double *x) {
    size_t columns = space->size;
    clear(matrix, space->dimension * columns);
    FOR(i, space->dimension) matrix[i * columns + space->elements[i]] = 1;
    FOR(k, quaternion_count(space)) {
        size_t first = space->quaternions[k];
        const double *q = x + first;
        rate_matrix(matrix + angles_of(space, k) * columns + first, 1, columns, q, 2 / dot(q, q, 4));
    }
}

/* moved = x ⊕ error. */
static inline void plus(const Space *space, double *moved, const double *x, const double *error) {
    FOR(i, space->dimension) moved[space->elements[i]] = x[space->elements[i]] + error[i];
    FOR(k, quaternion_count(space)) {
        size_t first = space->quaternions[k];
        const double *e = error + angles_of(space, k);
        if (space->additive) {
            multiply(moved + first, x + first, (double[]){2, e[0], e[1], e[2]});
            normalize(moved + first);
        } else {
            double angle = sqrt(dot(e, e, 3));
            double share = angle > 1e-8 ? sin(angle / 2) / angle : 0.5;
            multiply(moved + first, x + first, (double[]){cos(angle / 2), share * e[0], share * e[1], share * e[2]});
        }
    }
}

/* The three angles that `plus` would add to the quaternion `origin` to reach `q`. */
static inline void minus(bool additive, double *error, const double *q, const double *origin) {
    double turn[4];
    multiply(turn, (double[]){origin[0], -origin[1], -origin[2], -origin[3]}, q);
    double sine = sqrt(dot(turn + 1, turn + 1, 3));
    double cosine = fabs(turn[0]);
    double share = 0;
    if (additive) share = 2 / fmax(cosine, 1e-6);
    else if (sine != 0) share = 2 * atan2(sine, cosine) / sine;
    FOR(i, 3) error[i] = copysign(share, turn[0]) * turn[i + 1];
}

/* How a small change of `error` looks from the point that `plus` reaches. For angles e it is a I − b [e×] + c e eᵀ. */
static inline void transport(const Space *space, double *matrix, const double *error) {
    size_t n = space->dimension;
    identity(matrix, n);
    FOR(k, quaternion_count(space)) {
        size_t first = angles_of(space, k);
        const double *e = error + first;
        double square = dot(e, e, 3);
        double a, b, c;
        if (space->additive) {
            a = 1 / (1 + square / 4);
            b = a / 2;
            c = 0;
        } else if (square < 1e-8) {
            a = 1 - square / 6;
            b = 0.5;
            c = 1. / 6;
        } else {
            double angle = sqrt(square);
            a = sin(angle) / angle;
            b = (1 - cos(angle)) / square;
            c = (1 - a) / square;
        }
        const double skew[3][3] = {{0, e[2], -e[1]}, {-e[2], 0, e[0]}, {e[1], -e[0], 0}};
        FOR(i, 3) FOR(j, 3) matrix[(first + i) * n + first + j] = a * (i == j) + c * e[i] * e[j] + b * skew[i][j];
    }
}

#endif
