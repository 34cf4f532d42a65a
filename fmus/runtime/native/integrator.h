/* The integrator for model exchange. It is compiled into Periapse's runtime, and also into FMUs that Periapse builds,
   whose fmi2DoStep it serves. So it needs only the C library, and what is listed at the end of this file. */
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

/* Returns the status of a call that fails from the function that made the call. */
#define TRY(call) \
    do { \
        int status_ = (call); \
        if (status_ > WARNING) return status_; \
    } while (0)

/* A function whose signature depends on the FMI version. */
typedef void (*Function)(void);
typedef int (*GetVector)(void *instance, double *values, size_t count);
/* Gets or sets real variables. FMI 2's functions ignore the last argument, which FMI 3 added. */
typedef int (*Access)(void *instance, const unsigned *references, size_t count, double *values, size_t size);
/* Puts the members at a time within the last step. */
typedef int (*Revisit)(void *integrator, double time);

/* FMI 1's fmiEventInfo. */
typedef struct {
    char iteration_converged;
    char state_references_changed;
    char state_values_changed;
    char terminate_simulation;
    char has_next_event;
    double next_event;
} Fmi1EventInfo;

/* FMI 2's fmi2EventInfo. */
typedef struct {
    int new_discrete_states_needed;
    int terminate_simulation;
    int nominals_changed;
    int state_values_changed;
    int has_next_event;
    double next_event;
} Fmi2EventInfo;

/* One model-exchange instance among those that are integrated together. */
typedef struct {
    void *instance;
    int version; /* FMI's major version */
    int needs_completed_step;
    size_t states;     /* how many continuous states it has */
    size_t indicators; /* how many event indicators it has */

    int (*set_time)(void *instance, double time);
    GetVector set_states;
    GetVector get_states;
    GetVector get_derivatives;
    GetVector get_indicators;
    int (*enter_event_mode)(void *instance);      /* null in FMI 1, which has no modes */
    int (*enter_continuous_mode)(void *instance); /* likewise */
    Function completed_step;
    Function update_discrete_states;
    Function directional_derivative;
    GetVector get_nominals; /* null if the nominal values are fixed */
    Access refresh;         /* unless null, it is asked for no variables, so that its indicators are up to date */

    /* A model that Periapse built, and that has delay() or spatialDistribution(), says how far a step may go, and
       samples each step for its history. Both are null for any other. */
    double (*history_horizon)(void *instance, double time, double shortest_step);
    int (*history_record)(void *instance, double from, double to, double tolerance, Revisit revisit, void *integrator);

    int survives_errors; /* whether its ERROR only means that it cannot be evaluated at that point */
    int has_next_event;
    double next_event;  /* the time event that it has announced */
    double stale_event; /* a time that it goes on announcing although it has had its event, or NaN */
    int terminated;
} Member;

/* OpenModelica answers a failed assert with ERROR where it means DISCARD. */
static inline int evaluation_status(const Member *member, int status) {
    return status == ERROR && member->survives_errors ? DISCARD : status;
}

/* The methods. That for stiff models is CVODE in the runtime, and Radau's in an FMU. */
enum { AUTOMATIC, DORMAND_PRINCE, STIFF };

/* Carries outputs to inputs among the members, in one of the three modes below. It returns 1 if a value changed, and 0
   if none did. On failure it returns COUPLING_DISCARDED if another point may be tried, and else COUPLING_FAILED. */
typedef int (*Couple)(int mode);
enum { NO_EVENT_MODE, EVENT_MODE, DETECT_EVENT };
enum { COUPLING_DISCARDED = -1, COUPLING_FAILED = -2 };

/* What a rollback restores, with the states. */
typedef struct {
    double time;
    double step; /* the size to try next; 0 until it is known */
    int method;
    int stiff_steps; /* how many steps stability has limited, rather than accuracy */
    int in_event_mode;
} Progress;

enum { DORMAND_PRINCE_STAGES = 7 };

/* Members integrated as one system. Each vector has the first member's elements, then the second's, and so on. */
typedef struct {
    Progress now;
    int terminated;
    unsigned generation;            /* rises when the members' inputs are no longer what a channel last sent */
    unsigned long long evaluations; /* how often the derivatives have been evaluated */
    unsigned long long events;      /* how many state, time and step events there have been */
    double *x;                      /* the states at `now.time` */
    double shortest_pulse;          /* in seconds; infinite unless the user has asked for one */

    Member *members;
    size_t count;      /* of the members */
    size_t states;     /* of all members together */
    size_t indicators; /* likewise */
    Couple couple;     /* null where no member feeds another */
    double tolerance;  /* relative */
    double stop;       /* the stop time, or infinity */
    double *absolute;  /* the absolute tolerance of each state */

    double *k[DORMAND_PRINCE_STAGES]; /* the derivatives at the stages of the last step */
    double *before;                   /* the states where the last step began */
    double *trial;                    /* the states at the point that is tried */
    double *z;                        /* the event indicators as the last event left them */
    double *z_trial;                  /* the event indicators at the point that is tried */
    double before_time;               /* where the last step began */
    bool slope_known;                 /* whether the last stage holds the derivatives at the current point */
    bool step_was_stiff;              /* which method took the last step */
    bool keeps_history;               /* whether any member does */
    char *sundials;                   /* the paths of SUNDIALS' libraries, with * for each one's name, or null */
    void *stiff;                      /* the stiff method's own data */
} Integrator;

#define FOR_EACH_MEMBER(member, integrator) \
    for (Member *member = (integrator)->members; member < (integrator)->members + (integrator)->count; member++)

/* integrator.c */

/* Takes members that have just left initialization mode, and returns null if memory runs out. The members must outlive
   the integrator. `periapse_settle` comes next. */
LINKAGE Integrator *periapse_open(Member *members, size_t count, const double *nominals, double tolerance, double start,
                                  double stop, int method, const char *sundials, Couple couple);
LINKAGE void periapse_close(Integrator *integrator);
/* One communication step. It has the signature of fmi2DoStep, but takes the end time, which is then exact. As from
   fmi2DoStep, DISCARD means that a member has asked to terminate. */
LINKAGE int periapse_advance(Integrator *integrator, double from, double to, int unused);
/* The same, but it stops at the first event, in event mode, for a caller that has clocks to look after. */
LINKAGE int periapse_advance_to_event(Integrator *integrator, double from, double to);
LINKAGE int periapse_in_event_mode(const Integrator *integrator);
/* Moves to other states. The time may only go back where the members allow it. */
LINKAGE int periapse_move(Integrator *integrator, double time, const double *x);
/* A `Revisit`. It also leaves the states of that time in `trial`. */
LINKAGE int revisit(void *integrator, double time);

/* members.c */

LINKAGE int set_time_and_states(Integrator *integrator, double time, const double *x);
LINKAGE int evaluate_derivatives(Integrator *integrator, double time, const double *x, double *derivatives);
LINKAGE int read_indicators(Integrator *integrator, double *z);
/* Tells the members that a step is accepted, and sets `event` if one asks for a step event. */
LINKAGE int complete_step(Integrator *integrator, bool *event);
LINKAGE void set_nominal(Integrator *integrator, size_t state, double nominal);
LINKAGE int periapse_read_nominals(Integrator *integrator);
LINKAGE bool time_event_is_due(const Integrator *integrator);
LINKAGE int periapse_enter_event_mode(Integrator *integrator);
/* Ends the event that is under way, if one is, and any others that are due. */
LINKAGE int periapse_settle(Integrator *integrator);

/* crossings.c */

/* Whether an event indicator has another sign in `z_trial` than in `z`. */
LINKAGE bool crossed(const Integrator *integrator);
/* Finds the first state event of the last step, or else gives the step's end. The members must be at the step's end,
   and are left anywhere. */
LINKAGE int find_crossing(Integrator *integrator, double spacing, bool *found, double *time);

/* A method takes one accepted step towards `end`, and can then give the states anywhere within it. */

#define NO_STEP_IS_SMALL_ENOUGH "its solution grows without bound or is not smooth at t = %.9g s: no step is small enough"
#define DERIVATIVE_IS_NOT_FINITE "the derivative of its state number %zu is NaN or infinite"
LINKAGE int dormand_prince_step(Integrator *integrator, double end);
LINKAGE void dormand_prince_interpolate(Integrator *integrator, double time, double *x);

/* The program around the integrator supplies the rest. In the runtime, those are cvode.c and host.c. */

/* Returns whether the stiff method is to be had. It may be called again. */
LINKAGE bool stiff_open(Integrator *integrator);
LINKAGE int stiff_step(Integrator *integrator, double end, bool restart);
LINKAGE void stiff_interpolate(Integrator *integrator, double time, double *x);
LINKAGE void stiff_close(Integrator *integrator);
/* Says why the integration fails, if it does. The first reason since `forget_faults` counts. */
LINKAGE void report_fault(Integrator *integrator, const char *format, ...);
LINKAGE void forget_faults(Integrator *integrator);
/* Whether the member that was just called has asked to terminate in a way that FMI does not provide. */
LINKAGE int take_termination(void);

#endif
