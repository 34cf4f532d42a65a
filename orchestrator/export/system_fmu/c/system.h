/* One run of the plan. Every function that returns a bool says whether it succeeded, and if not has called `fail`. */
#ifndef PERIAPSE_SYSTEM_H
#define PERIAPSE_SYSTEM_H

#include "fmi_structs.h"
#include "host.h"
#include "plan.h"

enum { LONGEST_PATH = 4096 };

#define REQUIRE(call) do { if (!(call)) return false; } while (0)

typedef struct {
    void *library; /* a copy of its own, so that it shares no static variable with another component */
    void *instance;
    char *resources;
    Fmi2Callbacks callbacks;
    StepResult step_result;
    bool is_evaluated;   /* in initialization, whether it has been given its inputs */
    bool is_initialized;
} Component;

/* The values that are on their way, as rows of the tick at which each is due and the values themselves. */
typedef struct {
    double *rows;
    size_t first, count, capacity;
} DelayLine;

/* What the importer has said. */
typedef struct {
    char *resources_uri, *resources_path;
    double start, stop; /* the stop is infinite unless it was given */
    double *values;     /* of the variables that can be set */
    bool *is_given;     /* whether the importer has changed each from its start value */
} Setup;

typedef struct System System;
typedef struct Allocation Allocation;

typedef struct {
    System *system;
    const SolverPlan *planned;
    Integrator *integrator; /* null until its members have left initialization mode */
} Solver;

struct System {
    const Setup *setup;
    Program program;
    Place place;
    double *bus;
    double *evaluated_bus; /* in initialization, the inputs as each component last received them */
    bool has_evaluated;    /* whether the present sweep has evaluated any component */

    Component *components;
    Transfer *transfers;    /* one for each wire */
    InputChannel *channels; /* likewise */
    Solver *solvers;
    DelayLine *delay_lines;

    /* For each target, whether a value waits to be set, and which. */
    bool *is_waiting;
    double *wanted;
    size_t waiting_count;

    size_t next_event, next_special_tick;
    double special_tick; /* the one that is being taken, or NaN */
    double stop_tick;    /* infinite once it has been taken */
    bool stands_on_tick; /* whether the importer's time is that of the last tick */

    bool has_terminated;
    double terminated_at;
    int status; /* FMI's, of the failure */
    char failure[1024];
    Allocation *allocations;
};

/* system.c */
bool system_start(System *system, const Setup *setup);
/* Takes every tick up to this time, which the importer knows only to within `slack`. */
bool system_advance(System *system, double time, double slack);
bool system_check_outputs(System *system);
void system_close(System *system);
/* A component or an event has asked for the run to end, at this time within the present tick's step. */
void end_run(System *system, double time);
double present_tick(const System *system);
/* Zeroed memory that lasts until `system_close`, or null. */
void *allocate(System *system, size_t count, size_t size);
/* Records why the run has failed, and returns false. */
bool fail(System *system, const char *blamed, int status, const char *format, ...);
/* The same for a call that a component has refused, in its own words where it gave any. */
bool refused(System *system, const char *blamed, int status, const char *function);

/* operations.c */
bool lay_out_operations(System *system);
/* Performs these operations: all of them, or only those that are due. */
bool perform_all(System *system, Range operations);
bool perform_due(System *system, Range operations);
/* Goes on after the executor has stopped at an operation of a tick. */
bool finish_tick(System *system, int outcome);

/* components.c */
bool component_open(System *system, size_t component);
bool component_enter_initialization(System *system, size_t component);
bool component_leave_initialization(System *system, size_t component);
/* After a step that returned this status: whether the component asks to terminate, and at which time. */
bool component_has_terminated(System *system, size_t component, int status, double *time);
void component_close(System *system, size_t component);
/* By its name without "fmi2" or "fmi3", or null. */
void *component_function(const System *system, size_t component, const char *name);
bool connect_wire(System *system, size_t wire);
bool set_wire(System *system, size_t wire);
bool get_wire(System *system, size_t wire);
/* Explains why a transfer ended with this outcome. */
bool wire_failed(System *system, const Transfer *transfer, int outcome);

/* solvers.c */
bool solver_start(System *system, size_t solver);
/* Has the signature of fmi2DoStep, but takes the step's end. */
int solver_advance(Solver *solver, double from, double to, int unused);

/* changes.c */
void want_start_values(System *system);
void want_variable(System *system, size_t variable);
bool set_start_values(System *system, size_t component, bool of_inputs);
/* Sets what waits, except in continuous components that are in the middle of a step. */
bool set_waiting(System *system);
bool fire_events(System *system);

/* delays.c */
bool note_delayed(System *system, size_t delay);
void emit_delayed(System *system, size_t delay);

/* seeds.c */
int64_t stream_seed(int64_t seed, const char *name);

#endif
