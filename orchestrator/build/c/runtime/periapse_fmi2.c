/* FMI's functions for an instance's life, from instantiation through its steps to its end. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "periapse_instance.h"

static char *copy_of_text(const char *text) {
    const char *original = text ? text : "";
    char *copy = malloc(strlen(original) + 1);
    return copy ? strcpy(copy, original) : NULL;
}

const char *fmi2GetVersion(void) { return fmi2Version; }

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

/* The only messages are errors, and those are always logged. */
fmi2Status fmi2SetDebugLogging(fmi2Component component, fmi2Boolean is_on, size_t count,
                               const fmi2String categories[]) {
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resource_location,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean is_visible, fmi2Boolean is_logging) {
    Instance *instance = calloc(1, sizeof(Instance));
    if (!instance) return NULL;
    instance->name = copy_of_text(name);
    instance->resource_location = copy_of_text(resource_location);
    instance->logger = callbacks ? callbacks->logger : NULL;
    instance->environment = callbacks ? callbacks->componentEnvironment : NULL;
    if (type != fmi2CoSimulation) {
        periapse_refuse(instance, "it offers only co-simulation");
    } else if (!guid || strcmp(guid, periapse_component.guid) != 0) {
        periapse_refuse(instance, "the GUID is not that of its model description");
    } else if (!instance->name || !instance->resource_location) {
        instance->has_failed = true;
    } else if (!periapse_allocate(instance)) {
        periapse_report_error(instance);
    }
    if (!instance->has_failed) return instance;
    periapse_release(instance);
    return NULL;
}

void fmi2FreeInstance(fmi2Component component) {
    /* What the code has printed would be lost if the process were then killed. */
    fflush(stdout);
    if (component) periapse_release(component);
}

fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    Instance *instance = component;
    if (!isfinite(start)) return periapse_refuse(instance, "the start time is not finite");
    instance->progress.start = start;
    instance->progress.stop = has_stop ? stop : INFINITY;
    periapse_set_phase(instance, NEEDS_INIT);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component component) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    Instance *instance = component;
    if (!periapse_take_first_sample(instance)) return periapse_report_error(instance);
    memset(instance->call.is_given, 0, periapse_component.variable_count);
    periapse_set_phase(instance, STEPPING);
    return fmi2OK;
}

/* A component that ends the run discards its step, as FMI 2 prescribes. Its outputs are those of the whole step. */
static RARELY_CALLED fmi2Status status_of_unusual_step(Instance *instance, int outcome) {
    return periapse_succeeded(instance, outcome) ? fmi2Discard : periapse_report_error(instance);
}

/* A sample is taken at the end of the step, of the inputs that were set before it. */
static inline fmi2Status take_sample(Instance *instance) {
    Clock *clock = &instance->progress.clock;
    clock->numerator += clock->increment;
    clock->time = clock->numerator / clock->denominator;
    const int outcome = instance->component->step(instance->memory, &instance->call, clock->time, clock->step_size);
    return outcome == PERIAPSE_DONE ? fmi2OK : status_of_unusual_step(instance, outcome);
}

static RARELY_CALLED fmi2Status take_irregular_step(Instance *instance, double begin, double step_size) {
    Progress *progress = &instance->progress;
    if (progress->phase != STEPPING) return periapse_refuse(instance, "it cannot step before initialization has ended");
    if (!(step_size > 0) || !isfinite(begin + step_size)) {
        return periapse_refuse(instance, "a step must be finite, and longer than 0");
    }
    if (progress->ends_run) return fmi2Discard;
    periapse_align_clock(&progress->clock, begin, step_size, progress->stop);
    return take_sample(instance);
}

fmi2Status fmi2DoStep(fmi2Component component, fmi2Real begin, fmi2Real step_size, fmi2Boolean never_goes_back) {
    Instance *instance = component;
    const Clock *clock = &instance->progress.clock;
    if (begin == clock->time && step_size == clock->step_size && step_size > 0) return take_sample(instance);
    return take_irregular_step(instance, begin, step_size);
}

fmi2Status fmi2Terminate(fmi2Component component) {
    Instance *instance = component;
    if (instance->has_failed || instance->progress.phase != STEPPING) return fmi2OK;
    const int outcome = instance->component->terminate(instance->memory, &instance->call);
    instance->progress.has_terminated = true;
    return periapse_succeeded(instance, outcome) ? fmi2OK : periapse_report_error(instance);
}

fmi2Status fmi2Reset(fmi2Component component) {
    Instance *instance = component;
    periapse_start_clock(&instance->progress.clock, 0);
    periapse_take_starts(instance);
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (kind != fmi2Terminated) return fmi2Discard;
    *value = ((Instance *)component)->progress.ends_run;
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Real *value) {
    if (kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)component)->progress.clock.time;
    return fmi2OK;
}

fmi2Status fmi2GetStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }

fmi2Status fmi2GetIntegerStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Integer *value) {
    return fmi2Discard;
}

fmi2Status fmi2GetStringStatus(fmi2Component component, const fmi2StatusKind kind, fmi2String *value) {
    return fmi2Discard;
}

fmi2Status fmi2CancelStep(fmi2Component component) { return periapse_refuse(component, "it has no pending step"); }

fmi2Status fmi2GetDirectionalDerivative(fmi2Component component, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[], size_t known_count,
                                        const fmi2Real seed[], fmi2Real sensitivity[]) {
    return periapse_refuse(component, "it has no directional derivatives");
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component component, const fmi2ValueReference references[], size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    return periapse_refuse(component, "it takes no derivatives of its inputs");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component component, const fmi2ValueReference references[], size_t count,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    return periapse_refuse(component, "it has no derivatives of its outputs");
}
