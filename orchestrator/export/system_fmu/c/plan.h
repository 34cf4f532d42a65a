/* A system's plan as constant data. ../plan_source.py writes the one `PLAN` of an FMU.

   Every value that passes to or from a component has a slot on the bus, parameters included. Things refer to each
   other by their positions in the arrays of `Plan`. */
#ifndef PERIAPSE_PLAN_H
#define PERIAPSE_PLAN_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "executor.h"
#include "integrator.h"

/* Adjacent elements of an array. */
typedef struct {
    size_t first, count;
} Range;

#define EACH_IN(index, range) for (size_t index = (range).first; index < (range).first + (range).count; index++)

typedef struct {
    const char *name;
    const char *folder;  /* its unpacked FMU, below the resources */
    const char *library; /* below that */
    const char *identifier, *token;
    const char *const *log_categories;
    size_t log_category_count;
    int version; /* FMI's major version: 2 or 3 */
    bool is_model_exchange, is_sampled, is_block, from_openmodelica;
    double tolerance; /* 0 leaves the FMU's own */
    size_t reached;   /* the slot of the time at which its last step ended */

    /* Only in model exchange. */
    size_t solver;
    size_t states, indicators;
    bool needs_completed_step, needs_refresh, keeps_history;
} ComponentPlan;

/* One call of a component's get or set function. */
typedef struct {
    size_t component;
    const char *function;
    const unsigned *references;
    size_t reference_count;
    size_t slot, value_count;
    int type;        /* as in a Transfer */
    bool is_guarded; /* whether it sets inputs of an integrated component, which is an event if they have changed */
    const char *text; /* for a String, its value */
} WirePlan;

/* A link among components that are integrated jointly. */
typedef struct {
    size_t get, set;       /* wires */
    size_t source, target; /* slots */
    double factor, offset;
    bool is_continuous;
} CouplingPlan;

/* An integrator, for one model-exchange component or for several that are joined. */
typedef struct {
    const char *name;
    const size_t *members;
    size_t member_count;
    const double *nominals; /* of the states; an FMU that can be trusted with its own is asked for them */
    double tolerance, shortest_pulse;
    int method;
    const CouplingPlan *couplings; /* in the order of their direct dependencies */
    size_t coupling_count;
} SolverPlan;

typedef struct {
    const int64_t *sources, *targets; /* slots */
    size_t count;
    double delay;     /* in ticks */
    bool is_previous; /* whether a value is held back until the tick after it is due */
} DelayPlan;

/* What a CALL does, to the component, the solver or the delay that is its `subject`. */
typedef enum { EVALUATE, READ, LEAVE_INITIALIZATION, START_SOLVER, EMIT_DELAYED, NOTE_DELAYED, FIRE_EVENTS } Action;

typedef struct {
    int kind;
    int64_t rate_group;
    Action action;
    size_t subject;        /* a step's is its component */
    Range inputs, outputs; /* wires, of which the outputs follow the inputs */
    double step_size;
    int64_t count;
    const int64_t *sources, *targets;
    const double *factors, *offsets;
} OperationPlan;

/* One number of a component that can be set from outside. */
typedef struct {
    size_t wire, slot;
    bool is_input;
} TargetPlan;

typedef struct {
    double tick;
    size_t target;
    double value;
} ChangePlan;

/* A parameter that takes a seed from its component's stream. */
typedef struct {
    size_t target;
    const char *name; /* null for a Block, which takes the stream's own seed */
} SeedPlan;

/* A tick at which these rate groups are due although their periods do not say so. It may lie between two whole ones. */
typedef struct {
    double tick, time;
    const int64_t *rate_groups;
    size_t count;
} SpecialTickPlan;

/* One end of a variable of this FMU. A value is multiplied and then shifted on its way. */
typedef struct {
    size_t place; /* a slot for a variable that is read, and a target for one that is set */
    double factor, offset;
} EndPlan;

/* A variable of this FMU. Its value reference is its position. */
typedef struct {
    const char *name;
    char type; /* the initial of Real, Integer or Boolean */
    bool is_settable;
    bool is_tunable; /* whether it can be set after initialization */
    double start, minimum, maximum;
    Range ends;
} VariablePlan;

/* An output of a component, which must not be NaN. */
typedef struct {
    size_t component, slot;
    const char *name;
} CheckedOutput;

#define PLANNED(Type, name) \
    const Type *name; \
    size_t name##_count

typedef struct {
    const char *token;
    size_t seed_variable;
    PLANNED(VariablePlan, variables);
    PLANNED(EndPlan, ends);
    PLANNED(double, bus); /* its values before initialization */
    PLANNED(ComponentPlan, components);
    PLANNED(WirePlan, wires);
    PLANNED(SolverPlan, solvers);
    PLANNED(DelayPlan, delays);
    PLANNED(CheckedOutput, checked);

    PLANNED(TargetPlan, targets);
    PLANNED(SeedPlan, seeds);
    PLANNED(ChangePlan, starts); /* the system file's values */
    PLANNED(ChangePlan, events); /* in the order of time */
    double ending_tick;          /* that of the first event that stops the run, or infinity */

    /* A tick's operations come first. Those of initialization follow. */
    PLANNED(OperationPlan, operations);
    Range tick;
    Range closing;                /* the end of a tick, from after the sampled components */
    Range first_sweep, later_sweep, leaving;

    double start;
    int64_t origin, numerator, denominator;
    PLANNED(int64_t, periods);
    const int64_t *first_ticks, *due_at_start;
    PLANNED(int64_t, unions);
    PLANNED(SpecialTickPlan, special_ticks);
    PLANNED(int64_t, stopping_groups); /* due at the stop time, wherever the importer puts it */
} Plan;

extern const Plan PLAN;

#endif
