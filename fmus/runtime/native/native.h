/* The compiled part of the runtime. It is plain C, loaded by ctypes, so an FMU that carries it fits any Python. */
#ifndef PERIAPSE_NATIVE_H
#define PERIAPSE_NATIVE_H

#include <stdbool.h>
#include <stddef.h>

/* FMI's statuses, which are the same in every version. */
enum { OK, WARNING, DISCARD, ERROR };
#define TRY(call) do { int status_ = (call); if (status_ > WARNING) return status_; } while (0)

typedef void (*Function)(void);
typedef int (*GetVector)(void *instance, double *values, size_t count);

/* One model-exchange instance. The fields up to `terminated` are mirrored in exchange.py. */
typedef struct {
    void *instance;
    int version;
    int needs_completed_step;
    size_t states, indicators;
    int (*set_time)(void *instance, double time);
    GetVector set_states, get_states, get_derivatives, get_indicators;
    int (*enter_event_mode)(void *instance);
    int (*enter_continuous_mode)(void *instance);
    Function completed_step, update_discrete_states, directional_derivative;
    int has_next_event;
    double next_event;
    int terminated;
} Member;

enum { AUTOMATIC, DORMAND_PRINCE, CVODE };

/* The work of joining members: it carries outputs to inputs. It returns 1 if a value changed, and -1 on failure. */
typedef int (*Couple)(int in_event_mode);
enum { NO_EVENT_MODE, EVENT_MODE, DETECT_EVENT };

/* What a rollback restores, with the states. Mirrored in exchange.py. */
typedef struct {
    double time;
    double step;      /* the size to try next; 0 until it is known */
    int method;
    int stiff_steps;  /* how many steps stability has limited, rather than accuracy */
    int in_event_mode;
} Progress;

/* Members integrated as one system. The fields up to `x` are mirrored in exchange.py. */
typedef struct {
    Progress now;
    int terminated;
    unsigned generation; /* rises when the members' inputs are no longer what a channel last sent */
    unsigned long long evaluations;
    double *x;

    Member *members;
    size_t count, states, indicators;
    Couple couple;
    double tolerance, stop;
    double *absolute;             /* the absolute tolerance of each state */
    double *k[7], *before, *trial, *z, *z_trial;
    double before_time;           /* where the last step began */
    bool slope_known;             /* k[0] holds the derivative at the current point */
    char *sundials;               /* the folder of its libraries, or null */
    void *cvode;
} Integrator;

/* FMI 2's functions ignore the last argument, which FMI 3 added. */
typedef int (*Access)(void *instance, const unsigned *references, size_t count, double *values, size_t size);

/* Mirrored in probe.py. */
typedef struct {
    Integrator *g;
    Access get, set;
    const unsigned *knowns; /* the references of the states, then of the inputs */
    size_t state_variables, input_variables, inputs;
    double *sent;           /* the inputs that the instance holds */
    const double *scales;   /* the nominal size of each element of a point */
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

/* members.c */
int place(Integrator *g, double time, const double *x);
int slope(Integrator *g, double time, const double *x, double *dx);
int read_indicators(Integrator *g, double *z);
int complete_step(Integrator *g, bool *event);
int periapse_enter_event_mode(Integrator *g);
int periapse_settle(Integrator *g);

/* A method takes one accepted step towards `end`, and can then give the states anywhere within it. */
int dormand_prince_step(Integrator *g, double end);
void dormand_prince_interpolate(Integrator *g, double time, double *x);
bool cvode_open(Integrator *g);
int cvode_step(Integrator *g, double end, bool restart);
void cvode_interpolate(Integrator *g, double time, double *x);
void cvode_close(Integrator *g);

int periapse_advance(Integrator *g, double from, double to, int unused);

/* probe.c */
int periapse_evaluate(Probe *p, Partials *d, double time, const double *point, double *values, double *matrix);
int periapse_propagate(Probe *p, Partials *d, double from, double to, size_t pieces, double *point, double *middles,
                       double *matrices);

#endif
