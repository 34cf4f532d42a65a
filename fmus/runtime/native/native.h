/* The compiled part of the runtime. It is plain C, loaded by ctypes, so an FMU that carries it fits any Python. */
#ifndef PERIAPSE_NATIVE_H
#define PERIAPSE_NATIVE_H

#include "integrator.h"

/* Mirrored in probe.py. */
typedef struct {
    Integrator *g;
    Access get, set;
    const unsigned *knowns; /* the references of the states, then of the inputs */
    size_t state_variables, input_variables, inputs;
    double *sent;           /* the inputs that the instance holds */
    const double *scales;   /* the nominal size of each element of a point */
    size_t jumps;           /* how many of the events came from a jump to a point, and not from the motion */
} Probe;

/* A dependency that the FMU declares. The columns of one group share no row, and a group's entries are adjacent. */
typedef struct { int group, row, column; } Entry;

/* Some variables, and how to differentiate them. Mirrored in partials.py. */
typedef struct {
    const unsigned *unknowns;
    size_t variables, rows;
    size_t columns;      /* the states alone, or a whole point */
    int derivatives;     /* whether the unknowns are the states' derivatives */
    int exact;           /* whether to ask for directional derivatives */
    int sparse;          /* whether to use the entries, rather than take each column alone */
    size_t entry_count;
    const Entry *entries;
    double *work;        /* 3 rows + 2 points */
    const bool *wanted;  /* for each column; the others are left zero */
} Partials;

/* log.c */
void log_fault(const char *format, ...);
void log_forget(void);
int periapse_take_terminated(void);

/* probe.c */
int periapse_evaluate(Probe *p, Partials *d, double time, const double *point, double *values, double *matrix);
int periapse_propagate(Probe *p, Partials *d, double from, double to, size_t pieces, double *point, double *middles,
                       double *matrices);

#endif
