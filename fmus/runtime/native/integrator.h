/* The integrator for model exchange. It is compiled twice: into Periapse's runtime, and into each FMU that Periapse
   builds from Modelica, whose fmi2DoStep it serves. */
#ifndef PERIAPSE_INTEGRATOR_H
#define PERIAPSE_INTEGRATOR_H

#include <stdbool.h>
#include <stddef.h>

/* In an FMU this is `static`, so that no name here can clash with one of the model's external functions. */
#ifndef LINKAGE
#define LINKAGE
#endif

/* FMI's statuses, which are the same in every version. After DISCARD, another point may be tried. After ERROR the
   instance must not compute any more, and after FATAL it must not be called at all. */
enum { OK, WARNING, DISCARD, ERROR, FATAL };
#define TRY(call) do { int status_ = (call); if (status_ > WARNING) return status_; } while (0)

typedef void (*Function)(void);
typedef int (*GetVector)(void *instance, double *values, size_t count);
/* FMI 2's functions ignore the last argument, which FMI 3 added. */
typedef int (*Access)(void *instance, const unsigned *references, size_t count, double *values, size_t size);
/* Puts the members at a time within the last step. */
typedef int (*Revisit)(void *integrator, double time);

/* One model-exchange instance. Mirrored in exchange.py. */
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
    GetVector get_nominals; /* null if the nominal values are fixed */
    Access refresh;         /* unless null, it is asked for no variables, so that its indicators are up to date */
    /* A model that Periapse built, and that has delay() or spatialDistribution(), says how far a step may go, and
       samples each step for its history. Both are null for any other. */
    double (*history_horizon)(void *instance, double time, double shortest_step);
    int (*history_record)(void *instance, double from, double to, double tolerance, Revisit revisit, void *integrator);
    int survives_errors;    /* whether its ERROR only means that it cannot be evaluated at that point */
    int has_next_event;
    double next_event;
    double stale_event;     /* a time that it goes on announcing although it has had its event, or NaN */
    int terminated;
} Member;

/* The status of an evaluation. OpenModelica answers a failed assert with ERROR where it means DISCARD. */
static inline int heard(const Member *m, int status) { return status == ERROR && m->survives_errors ? DISCARD : status; }

/* The method for stiff models is CVODE in the runtime, and Radau's in an FMU. */
enum { AUTOMATIC, DORMAND_PRINCE, STIFF };

/* The work of joining members: it carries outputs to inputs. It returns 1 if a value changed, and 0 if none did. On
   failure it returns COUPLING_DISCARDED if another point may be tried, and else COUPLING_FAILED. */
typedef int (*Couple)(int in_event_mode);
enum { NO_EVENT_MODE, EVENT_MODE, DETECT_EVENT };
enum { COUPLING_DISCARDED = -1, COUPLING_FAILED = -2 };

/* What a rollback restores, with the states. Mirrored in exchange.py. */
typedef struct {
    double time;
    double step;      /* the size to try next; 0 until it is known */
    int method;
    int stiff_steps;  /* how many steps stability has limited, rather than accuracy */
    int in_event_mode;
} Progress;

/* Members integrated as one system. The fields up to `shortest_pulse` are mirrored in exchange.py. */
typedef struct {
    Progress now;
    int terminated;
    unsigned generation; /* rises when the members' inputs are no longer what a channel last sent */
    unsigned long long evaluations;
    unsigned long long events; /* how many state, time and step events there have been */
    double *x;
    double shortest_pulse;     /* in seconds; infinite unless the user has asked for one */

    Member *members;
    size_t count, states, indicators;
    Couple couple;
    double tolerance, stop;
    double *absolute;             /* the absolute tolerance of each state */
    double *k[7], *before, *trial;
    double *z, *z_trial;          /* the indicators as the last event left them, and at the point that is tried */
    double before_time;           /* where the last step began */
    bool slope_known;             /* k[6] holds the derivative at the current point */
    bool step_was_stiff;          /* which method took the last step */
    bool keeps_history;           /* whether any member does */
    char *sundials;               /* the pattern of the paths of its libraries, or null */
    void *stiff;                  /* the stiff method's own data */
} Integrator;

/* integrator.c */
LINKAGE Integrator *periapse_open(Member *members, size_t count, const double *nominals, double tolerance, double start,
                                  double stop, int method, const char *sundials, Couple couple);
LINKAGE void periapse_close(Integrator *g);
LINKAGE int periapse_advance(Integrator *g, double from, double to, int unused);
LINKAGE int periapse_advance_to_event(Integrator *g, double from, double to);
LINKAGE int periapse_in_event_mode(const Integrator *g);
LINKAGE int periapse_move(Integrator *g, double time, const double *x);
LINKAGE int revisit(void *integrator, double time);

/* members.c */
LINKAGE int place(Integrator *g, double time, const double *x);
LINKAGE int slope(Integrator *g, double time, const double *x, double *dx);
LINKAGE int read_indicators(Integrator *g, double *z);
LINKAGE int complete_step(Integrator *g, bool *event);
LINKAGE void set_nominal(Integrator *g, size_t state, double nominal);
LINKAGE int periapse_read_nominals(Integrator *g);
LINKAGE bool time_event_is_due(const Integrator *g);
LINKAGE int periapse_enter_event_mode(Integrator *g);
LINKAGE int periapse_settle(Integrator *g);

/* crossings.c */
LINKAGE bool crossed(const Integrator *g);
LINKAGE int find_crossing(Integrator *g, double spacing, bool *found, double *time);

/* A method takes one accepted step towards `end`, and can then give the states anywhere within it. */
#define NO_STEP_IS_SMALL_ENOUGH "its solution grows without bound or is not smooth at t = %.9g s: no step is small enough"
LINKAGE int dormand_prince_step(Integrator *g, double end);
LINKAGE void dormand_prince_interpolate(Integrator *g, double time, double *x);
LINKAGE bool stiff_open(Integrator *g);
LINKAGE int stiff_step(Integrator *g, double end, bool restart);
LINKAGE void stiff_interpolate(Integrator *g, double time, double *x);
LINKAGE void stiff_close(Integrator *g);

/* What the integrator needs of the program around it: host.c in the runtime. */
/* Says why it fails, if it does. The first reason since `forget_faults` counts. */
LINKAGE void report_fault(Integrator *g, const char *format, ...);
LINKAGE void forget_faults(Integrator *g);
/* Whether the member that was just called has asked to terminate in a way that FMI does not provide. */
LINKAGE int take_termination(void);

#endif
