/* The native executor: the ordinary ticks of a run, as python.py and operations.py define them.

   It knows nothing of Python, and is compiled twice. In Periapse, binding.c calls it and native.py lays out its
   program. In the FMU of a whole system, ../export/system_fmu/c/ does both.

   At anything unusual it stops and says where, and its caller finishes the tick. */
#ifndef PERIAPSE_EXECUTOR_H
#define PERIAPSE_EXECUTOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "fmi_structs.h"

/* The rate groups that every system has. The planner's clock.py explains them. */
enum { ANY, SPECIAL, RECORD, EXPERIMENT };

/* The bus's slot for the time of the present tick. */
enum { TIME_SLOT };

/* The kinds of operation, as `OperationKind` in operations.py numbers them. The first three step an FMU. */
enum { DO_STEP, DO_STEP_3, ADVANCE, CALLED_STEP, GATHER, MOVE, COPY, CALL, SAMPLE, OLDEST };

/* How an operation ended, as `_Outcome` in native.py numbers them. Anything but RAN stops the tick. */
enum { RAN, STEP_RETURNED, TRANSFER_FAILED, FOUND_NAN, CALL_RETURNED, DOES_NOT_FIT, CALL_FAILED };

/* The types that a transfer converts, as `TRANSFER_TYPES` in operations.py numbers them. Number 0 is the bus's double. */
#define TRANSFER_TYPES(T) \
    T(1, float) T(2, int8_t) T(3, uint8_t) T(4, int16_t) T(5, uint16_t) T(6, int32_t) T(7, uint32_t) T(8, int64_t) T(9, bool)

/* An FMU's get or set function, with FMI 3's signature. The earlier versions ignore the last argument. */
typedef int (*Accessor)(void *context, const unsigned *references, size_t count, void *values, size_t size);

/* One call of an FMU's get or set function, between its variables of one type and their slots on the bus. */
typedef struct {
    Accessor function;
    void *context;
    const unsigned *references;
    size_t reference_count;
    void *buffer; /* the values in their own type; for doubles, the slots themselves */
    size_t value_count;
    double *slots;
    int64_t type;
} Transfer;

typedef int (*Fmi2DoStep)(void *context, double begin, double size, int is_final);
typedef int (*Fmi3DoStep)(void *context, double begin, double size, bool is_final, bool *event, bool *terminate,
                          bool *early, double *time);

/* A step that is one set, fmi2DoStep and one get, all of doubles. A row of them in one rate group runs in a tight loop. */
typedef struct {
    Accessor set, get;
    Fmi2DoStep do_step;
    void *context;
    const unsigned *input_references, *output_references;
    double *inputs, *outputs, *reached;
    size_t input_count, output_count;
} PlainStep;

typedef struct Operation {
    int32_t kind;
    int32_t is_slow;    /* whether it takes so long that each of its runs is timed */
    const int64_t *due; /* its rate group's flag */

    /* A step, or a call. */
    void *function, *context;
    const Transfer *inputs, *outputs, *outputs_end; /* one array, in which the outputs follow the inputs */
    double *reached;                                /* the slot of the time at which the last step ended */
    double step_size;                               /* or 0, for the distance from there to the tick */
    StepResult *step_result;
    int (*has_terminated)(void); /* unless null, it is asked after each step */

    /* The values that it works on. A step's are its outputs, a copy's its target, and a sample's its rows. */
    double *values;
    int64_t count;
    const int64_t *sources, *targets; /* slots */
    const double *factors, *offsets;
    const double *original; /* what a copy copies */
    int64_t *rows_taken;
    int64_t row_capacity;

    double seconds, first_seconds;
    int64_t timings;

    /* The first of a row of plain steps holds the row. Each of its steps points to that first. */
    struct Operation *row_head;
    const PlainStep *row;
    int64_t row_length, slow_in_row, row_outputs;
} Operation;

/* Where a run stands. */
typedef struct {
    int64_t tick;      /* the last whole one */
    int64_t operation; /* the number of the one that is running or that stopped the tick, or else -1 */
} Place;

typedef struct Program {
    Operation *operations;
    int64_t operation_count;
    double *bus;

    /* For each rate group: its period in ticks, its next tick, whether it is due, and how often it has been. */
    int64_t group_count;
    const int64_t *periods;
    int64_t *next, *due, *counts;
    const int64_t *unions, *unions_end; /* pairs of rate groups: a union, and one of its members */
    Place *place;

    /* A tick's time is (origin + tick * numerator) / denominator. */
    int64_t origin, numerator, denominator;
    const double *listed_times; /* unless this is not null, and gives the time of each tick */

    /* Performs a CALL, or the step of a CALLED_STEP, and returns its outcome. Null if the program has neither. */
    int (*call)(struct Program *program, const Operation *operation, double time);
    void *call_context;

    int64_t status;         /* what the FMU returned, after STEP_RETURNED or TRANSFER_FAILED */
    const Transfer *failed; /* after TRANSFER_FAILED */
    int64_t ticks_until_timed;
    int64_t is_full; /* whether a sample has filled its buffer */
} Program;

/* Takes at most `budget` ticks, up to the tick `limit`, or until a buffer is full. */
int executor_run(Program *program, int64_t limit, int64_t budget);

/* Makes the rate groups due whose tick this is, and no others. */
void executor_open_groups(const Program *program, int64_t tick);

/* Performs one operation, whether or not it is due. */
int executor_perform(Program *program, Operation *operation, double time);

/* From the bus to an FMU, and back. */
int executor_set(Program *program, const Transfer *transfer);
int executor_get(Program *program, const Transfer *transfer);

/* The double nearest to a tick's time. */
double executor_time_of(const Program *program, int64_t tick);

static inline double step_size_of(const Operation *step, double time) {
    return step->step_size != 0 ? step->step_size : time - *step->reached;
}

#endif
