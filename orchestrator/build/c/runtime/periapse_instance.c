/* An instance's memory, and its way from the start values to the first sample.

   An importer may set a value after it has read an output, as it does in solving an algebraic loop. The component then
   starts again from untouched memory, so that what it remembers is one `init` and one first sample. */
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "periapse_instance.h"

int periapse_fail(PeriapseCall *call, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(call->message, sizeof call->message, format, arguments);
    va_end(arguments);
    return PERIAPSE_FAILED;
}

RARELY_CALLED fmi2Status periapse_report_error(Instance *instance) {
    instance->has_failed = true;
    if (instance->logger) {
        instance->logger(instance->environment, instance->name, fmi2Error, "logStatusError", "%s",
                         instance->call.message);
    }
    return fmi2Error;
}

RARELY_CALLED fmi2Status periapse_refuse(Instance *instance, const char *reason) {
    periapse_fail(&instance->call, "%s", reason);
    return periapse_report_error(instance);
}

/* Takes note of what one of the component's functions has returned. */
bool periapse_succeeded(Instance *instance, int outcome) {
    if (outcome & PERIAPSE_ENDS_RUN) instance->progress.ends_run = true;
    return !(outcome & PERIAPSE_FAILED);
}

size_t periapse_static_size(const Instance *instance) {
    const PeriapseStatics *statics = instance->component->statics;
    return (size_t)(statics->end - statics->begin);
}

bool periapse_can_save(const Instance *instance) {
    const PeriapseStatics *statics = instance->component->statics;
    return statics->can_be_saved && (statics->begin || !statics->is_claimed);
}

uint64_t periapse_seed(const Instance *instance) {
    return (uint64_t)fabs(instance->call.initial_values[periapse_component.seed_reference]);
}

void periapse_set_phase(Instance *instance, Phase phase) {
    instance->progress.phase = phase;
    instance->quick_count = phase == STEPPING ? periapse_component.variable_count : 0;
}

/* The FMU in a run folder has that run's parameters, each as a value reference and the bits of a double. */
static void take_presets(Instance *instance) {
    FILE *file = periapse_open_unpacked(instance, "resources", "starts.txt");
    if (!file) return;
    unsigned reference;
    uint64_t bits;
    while (fscanf(file, "%u %" SCNx64, &reference, &bits) == 2 && reference < periapse_component.variable_count) {
        memcpy(&instance->call.values[reference], &bits, sizeof bits);
        memcpy(&instance->call.initial_values[reference], &bits, sizeof bits);
        instance->call.is_given[reference] = true;
    }
    fclose(file);
}

void periapse_take_starts(Instance *instance) {
    const size_t count = periapse_component.variable_count;
    memcpy(instance->call.values, periapse_component.starts, count * sizeof(double));
    memcpy(instance->call.initial_values, periapse_component.starts, count * sizeof(double));
    memcpy(instance->call.is_given, periapse_component.is_given_at_start, count);
    take_presets(instance);
    instance->progress.start = 0;
    instance->progress.stop = INFINITY;
    instance->has_failed = false;
    periapse_set_phase(instance, NEEDS_INIT);
}

bool periapse_allocate(Instance *instance) {
    const size_t count = periapse_component.variable_count;
    const size_t alignment = periapse_component.memory_alignment;
    if (!periapse_claim_static_data(instance)) return false;
    const size_t static_size = periapse_static_size(instance);

    instance->roles = periapse_component.roles;
    instance->call.values = calloc(count, sizeof(double));
    instance->call.initial_values = calloc(count, sizeof(double));
    instance->call.is_given = calloc(count, 1);
    instance->held_values = calloc(count, sizeof(double));
    instance->memory_allocation = calloc(periapse_component.memory_size + alignment, 1);
    instance->pristine_statics = malloc(static_size + 1);
    if (!instance->call.values || !instance->call.initial_values || !instance->call.is_given ||
        !instance->held_values || !instance->memory_allocation || !instance->pristine_statics) {
        periapse_fail(&instance->call, "there is not enough memory for it");
        return false;
    }
    const size_t padding = alignment - (uintptr_t)instance->memory_allocation % alignment;
    instance->memory = (char *)instance->memory_allocation + padding;
    if (static_size) memcpy(instance->pristine_statics, instance->component->statics->begin, static_size);
    instance->progress.is_untouched = true;
    periapse_take_starts(instance);
    return true;
}

void periapse_release(Instance *instance) {
    periapse_unload_private_copy(instance);
    free(instance->call.values);
    free(instance->call.initial_values);
    free(instance->call.is_given);
    free(instance->held_values);
    free(instance->memory_allocation);
    free(instance->pristine_statics);
    free(instance->name);
    free(instance->resource_location);
    free(instance);
}

static bool return_to_untouched_memory(Instance *instance) {
    if (instance->progress.is_untouched) return true;
    if (!periapse_can_save(instance)) {
        /* Such code may hold files or memory from the heap, which only it can release. */
        if (!instance->progress.has_terminated) instance->component->terminate(instance->memory, &instance->call);
        if (!periapse_claim_static_data(instance)) return false;
    } else if (periapse_static_size(instance)) {
        memcpy(instance->component->statics->begin, instance->pristine_statics, periapse_static_size(instance));
    }
    memset(instance->memory, 0, periapse_component.memory_size);
    return true;
}

static bool run_init(Instance *instance) {
    Progress *progress = &instance->progress;
    PeriapseCall *call = &instance->call;
    if (!return_to_untouched_memory(instance)) return false;
    progress->is_untouched = false;
    progress->has_sampled = false;
    progress->has_terminated = false;
    progress->ends_run = false;
    periapse_start_clock(&progress->clock, progress->start);
    call->start = progress->start;
    call->stop = progress->stop;
    call->seed = periapse_seed(instance);
    if (!periapse_succeeded(instance, instance->component->init(instance->memory, call, progress->start))) return false;
    memcpy(instance->held_values, call->values, periapse_component.variable_count * sizeof(double));
    return true;
}

/* `init` sees the inputs as they are when it is first needed. It sees the same ones if a later input has it repeated. */
bool periapse_init(Instance *instance) {
    if (instance->progress.phase != NEEDS_INIT) return true;
    for (size_t reference = 0; reference < periapse_component.variable_count; reference++) {
        if (instance->roles[reference] & PERIAPSE_INPUT) {
            instance->call.initial_values[reference] = instance->call.values[reference];
        }
    }
    if (!run_init(instance)) return false;
    periapse_set_phase(instance, NEEDS_FIRST_SAMPLE);
    return true;
}

bool periapse_take_first_sample(Instance *instance) {
    Progress *progress = &instance->progress;
    if (!periapse_init(instance)) return false;
    if (progress->phase != NEEDS_FIRST_SAMPLE) return true;
    if (progress->has_sampled && !run_init(instance)) return false;
    progress->has_sampled = true;
    const int outcome = instance->component->step(instance->memory, &instance->call, progress->start, 0);
    if (!periapse_succeeded(instance, outcome)) return false;
    periapse_set_phase(instance, HAS_FIRST_SAMPLE);
    return true;
}
