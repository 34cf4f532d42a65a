/* Structs through which Python or the compiled executor speaks to an FMU. layouts.c exports their layouts. */
#ifndef PERIAPSE_FMI_STRUCTS_H
#define PERIAPSE_FMI_STRUCTS_H

#include <stdbool.h>
#include <stddef.h>

/* FMI 1's fmiCallbackFunctions for model exchange. */
typedef struct {
    void *logger;
    void *allocate_memory;
    void *free_memory;
} Fmi1ModelCallbacks;

/* FMI 1's fmiCallbackFunctions for co-simulation. */
typedef struct {
    void *logger;
    void *allocate_memory;
    void *free_memory;
    void *step_finished;
} Fmi1SlaveCallbacks;

/* FMI 2's fmi2CallbackFunctions. */
typedef struct {
    void *logger;
    void *allocate_memory;
    void *free_memory;
    void *step_finished;
    void *environment;
} Fmi2Callbacks;

/* What fmi3DoStep gives back through its last four arguments. */
typedef struct {
    double last_successful_time;
    bool event_handling_needed;
    bool terminate_simulation;
    bool early_return;
} StepResult;

/* OpenModelica's private OMCMemPoolBlock, from gc/memory_pool.h of the versions that fmi/openmodelica.py lists. */
typedef struct {
    void *memory;
    size_t used;
    size_t size;
    void *previous;
} OpenModelicaPoolBlock;

#endif
