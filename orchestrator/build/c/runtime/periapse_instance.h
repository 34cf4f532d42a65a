/* An instance of a sampled component. Its outputs at a time follow from its inputs at that same time. */
#ifndef PERIAPSE_INSTANCE_H
#define PERIAPSE_INSTANCE_H

#include <stdio.h>
#include <stdbool.h>

#include "fmi2Functions.h"
#include "periapse_component.h"

#if defined(__GNUC__)
#define RARELY_CALLED __attribute__((noinline, cold))
#else
#define RARELY_CALLED
#endif

/* The time is kept as a fraction, since 0.2 + 0.1 misses 0.3 in the last digit. The doubles hold whole numbers. */
typedef struct {
    double time;
    double step_size;
    double numerator;
    double increment;
    double denominator;
} Clock;

typedef enum {
    NEEDS_INIT,         /* A parameter has changed, or nothing has run yet. */
    NEEDS_FIRST_SAMPLE, /* `init` has run, but no sample of the present inputs. */
    HAS_FIRST_SAMPLE,
    STEPPING, /* Initialization is over. */
} Phase;

/* The part of an instance's state that is not in its arrays or in the component's memory. */
typedef struct {
    Clock clock;
    double start;
    double stop;
    Phase phase;
    bool is_untouched; /* No code has run on the memory and the static data. */
    bool has_sampled;  /* A sample was taken since `init`. */
    bool has_terminated;
    bool ends_run;
} Progress;

typedef struct {
    /* The references below this count may take the quick way through fmi2SetReal and fmi2GetReal. */
    size_t quick_count;
    const unsigned char *roles;
    void *memory;
    const PeriapseComponent *component; /* That of the private copy, if there is one. */
    Progress progress;
    PeriapseCall call;
    double *held_values; /* The outputs as `init` left them. */
    bool has_failed;
    void *memory_allocation;
    char *pristine_statics; /* The static data before any code ran, if the state can be saved. */
    void *private_copy;     /* The handle of the library that this instance has loaded for itself. */
    char *name;
    char *resource_location;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
} Instance;

/* periapse_instance.c. A function that returns false has left its reason in the call's message. */
bool periapse_allocate(Instance *instance);
void periapse_release(Instance *instance);
void periapse_take_starts(Instance *instance);
void periapse_set_phase(Instance *instance, Phase phase);
bool periapse_init(Instance *instance);
bool periapse_take_first_sample(Instance *instance);
bool periapse_succeeded(Instance *instance, int outcome);
bool periapse_can_save(const Instance *instance);
size_t periapse_static_size(const Instance *instance);
uint64_t periapse_seed(const Instance *instance);
fmi2Status periapse_report_error(Instance *instance);
fmi2Status periapse_refuse(Instance *instance, const char *reason);

/* periapse_library.c */
FILE *periapse_open_unpacked(const Instance *instance, const char *subfolder, const char *name);
bool periapse_claim_static_data(Instance *instance);
void periapse_unload_private_copy(Instance *instance);
char *periapse_library_base(const void *address);

/* periapse_clock.c */
void periapse_start_clock(Clock *clock, double start);
void periapse_align_clock(Clock *clock, double begin, double step_size, double stop);

#endif
