/* Stiff models: CVODE's backward differences, from the SUNDIALS 7 libraries that FMPy installs. */
#include <dlfcn.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "integrator.h"

enum { CV_BDF = 2, CV_ONE_STEP = 2 };
/* Dormand and Prince go on with a result of higher order than the one whose error they test, and CVODE does not. It
   gets this share of the tolerance, so that a run's error does not jump when the method changes. */
static const double TOLERANCE_SHARE = 1e-2, LEAST_TOLERANCE = 1e-13;

/* Each function that we call: its result, its name and its arguments. */
#define FUNCTIONS(F) \
    F(int, SUNContext_Create, int, void **) \
    F(int, SUNContext_ClearErrHandlers, void *) \
    F(int, SUNContext_Free, void **) \
    F(void *, N_VMake_Serial, int64_t, double *, void *) \
    F(double *, N_VGetArrayPointer, void *) \
    F(void, N_VScale, double, void *, void *) \
    F(void, N_VDestroy, void *) \
    F(void *, SUNDenseMatrix, int64_t, int64_t, void *) \
    F(void, SUNMatDestroy, void *) \
    F(void *, SUNLinSol_Dense, void *, void *, void *) \
    F(int, SUNLinSolFree, void *) \
    F(void *, CVodeCreate, int, void *) \
    F(int, CVodeInit, void *, int (*)(double, void *, void *, void *), double, void *) \
    F(int, CVodeReInit, void *, double, void *) \
    F(int, CVodeSVtolerances, void *, double, void *) \
    F(int, CVodeSetLinearSolver, void *, void *, void *) \
    F(int, CVodeSetUserData, void *, void *) \
    F(int, CVodeSetStopTime, void *, double) \
    F(int, CVodeSetMaxHnilWarns, void *, int) \
    F(int, CVode, void *, double, void *, double *, int) \
    F(int, CVodeGetDky, void *, double, int, void *) \
    F(void, CVodeFree, void **)

typedef struct {
#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
    FUNCTIONS(DECLARE)
    void *context, *memory, *x, *trial, *absolute, *matrix, *solver;
    int failure; /* the status of an evaluation after which there may be no other */
} Cvode;

static const char *LIBRARIES[] = {"core", "nvecserial", "sunmatrixdense", "sunlinsoldense", "cvode"};
enum { LIBRARY_COUNT = sizeof LIBRARIES / sizeof *LIBRARIES };

static void *find(void **libraries, const char *name) {
    void *address = NULL;
    for (int i = 0; i < LIBRARY_COUNT && !address; i++) address = dlsym(libraries[i], name);
    return address;
}

static bool load(Cvode *c, const char *pattern) {
    void *libraries[LIBRARY_COUNT];
    const char *gap = strrchr(pattern, '*');
    for (int i = 0; i < LIBRARY_COUNT; i++) {
        char path[4096];
        snprintf(path, sizeof path, "%.*s%s%s", (int)(gap - pattern), pattern, LIBRARIES[i], gap + 1);
        if (!(libraries[i] = dlopen(path, RTLD_NOW))) return false;
    }
#define FIND(result, name, ...) if (!(c->name = find(libraries, #name))) return false;
    FUNCTIONS(FIND)
    return true;
}

/* A positive result makes CVODE try a shorter step, and a negative one makes it give up. */
static int right_hand_side(double time, void *x, void *dx, void *integrator) {
    Integrator *g = integrator;
    Cvode *c = g->stiff;
    double *result = c->N_VGetArrayPointer(dx);
    if (c->failure) return -1;
    int status = slope(g, time, c->N_VGetArrayPointer(x), result);
    if (status > DISCARD) c->failure = status;
    if (status > WARNING) return c->failure ? -1 : 1;
    for (size_t i = 0; i < g->states; i++)
        if (!isfinite(result[i])) {
            report_fault(g, "the derivative of its state number %zu is NaN or infinite", i + 1);
            return 1;
        }
    return 0;
}

bool stiff_open(Integrator *g) {
    if (g->stiff) return true;
    Cvode *c = calloc(1, sizeof *c);
    if (!c || !g->sundials || !load(c, g->sundials) || c->SUNContext_Create(0, &c->context)) {
        free(c);
        return false;
    }
    g->stiff = c;
    int64_t n = (int64_t)g->states;
    c->SUNContext_ClearErrHandlers(c->context);
    c->x = c->N_VMake_Serial(n, g->x, c->context);
    c->trial = c->N_VMake_Serial(n, g->trial, c->context);
    c->absolute = c->N_VMake_Serial(n, g->absolute, c->context);
    /* CVODE copies the absolute tolerances, so `trial` can hold them until then. */
    double share = fmin(1, fmax(TOLERANCE_SHARE, LEAST_TOLERANCE / g->tolerance));
    c->N_VScale(share, c->absolute, c->trial);
    c->matrix = c->SUNDenseMatrix(n, n, c->context);
    c->solver = c->SUNLinSol_Dense(c->x, c->matrix, c->context);
    c->memory = c->CVodeCreate(CV_BDF, c->context);
    if (c->CVodeInit(c->memory, right_hand_side, g->now.time, c->x) || c->CVodeSetUserData(c->memory, g) ||
        c->CVodeSVtolerances(c->memory, share * g->tolerance, c->trial) || c->CVodeSetMaxHnilWarns(c->memory, -1) ||
        c->CVodeSetLinearSolver(c->memory, c->solver, c->matrix))
        stiff_close(g);
    return g->stiff != NULL;
}

int stiff_step(Integrator *g, double end, bool restart) {
    if (!stiff_open(g)) {
        report_fault(g, "CVODE could not be loaded. It comes with FMPy: install that, or set build.solver to \"dopri\"");
        return ERROR;
    }
    Cvode *c = g->stiff;
    g->before_time = g->now.time;
    if (restart) c->CVodeReInit(c->memory, g->now.time, c->x);
    c->CVodeSetStopTime(c->memory, end);
    int flag = c->CVode(c->memory, end, c->x, &g->now.time, CV_ONE_STEP);
    if (c->failure) return c->failure;
    if (flag >= 0 && g->now.time > g->before_time) return place(g, g->now.time, g->x);
    report_fault(g, "CVODE cannot go on from t = %.9g s (its flag is %d)", g->before_time, flag);
    return ERROR;
}

void stiff_interpolate(Integrator *g, double time, double *x) {
    Cvode *c = g->stiff;
    c->CVodeGetDky(c->memory, time, 0, c->trial);
    memmove(x, g->trial, g->states * sizeof(double));
}

void stiff_close(Integrator *g) {
    Cvode *c = g->stiff;
    if (!c) return;
    c->CVodeFree(&c->memory);
    c->SUNLinSolFree(c->solver);
    c->SUNMatDestroy(c->matrix);
    c->N_VDestroy(c->x), c->N_VDestroy(c->trial), c->N_VDestroy(c->absolute);
    c->SUNContext_Free(&c->context);
    free(c);
    g->stiff = NULL;
}
