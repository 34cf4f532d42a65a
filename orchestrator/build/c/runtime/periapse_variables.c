/* FMI's functions that set and get variables. */
#include <string.h>

#include "periapse_instance.h"

/* Added to an output's reference, this reads its value before the first sample. Periapse asks for notes just below. */
enum { HELD = 1 << 30, NOTES = HELD - 1 };

static bool has_type(Instance *instance, fmi2ValueReference reference, int type) {
    if (reference < periapse_component.variable_count && (instance->roles[reference] & type)) return true;
    periapse_fail(&instance->call, "it has no variable of that type with the reference %u", reference);
    return false;
}

static void set_initial_value(Instance *instance, fmi2ValueReference reference, double value) {
    PeriapseCall *call = &instance->call;
    if (instance->roles[reference] & PERIAPSE_PARAMETER) {
        if (call->is_given[reference] && call->initial_values[reference] == value) return;
        call->initial_values[reference] = value;
        call->is_given[reference] = true;
        periapse_set_phase(instance, NEEDS_INIT);
    } else if (instance->progress.phase == HAS_FIRST_SAMPLE && memcmp(&call->values[reference], &value, sizeof value)) {
        periapse_set_phase(instance, NEEDS_FIRST_SAMPLE);
    }
    call->values[reference] = value;
}

static bool set_value(Instance *instance, fmi2ValueReference reference, int type, double value) {
    if (!has_type(instance, reference, type)) return false;
    if (instance->roles[reference] & PERIAPSE_OUTPUT) {
        periapse_fail(&instance->call, "the variable with the reference %u is an output, and cannot be set", reference);
        return false;
    }
    if (instance->progress.phase != STEPPING) {
        set_initial_value(instance, reference, value);
        return true;
    }
    instance->call.values[reference] = value;
    if (instance->roles[reference] & PERIAPSE_PARAMETER) instance->call.is_given[reference] = true;
    return true;
}

/* Between steps, a parameter that was set goes to the code at once. */
static fmi2Status finish_setting(Instance *instance, const fmi2ValueReference references[], size_t count) {
    PeriapseCall *call = &instance->call;
    int roles = 0;
    for (size_t i = 0; i < count; i++) roles |= instance->roles[references[i]];
    if (instance->progress.phase != STEPPING || !(roles & PERIAPSE_PARAMETER)) return fmi2OK;
    const int outcome = instance->component->write_parameters(instance->memory, call, call->values);
    for (size_t i = 0; i < count; i++) call->is_given[references[i]] = false;
    return outcome ? periapse_report_error(instance) : fmi2OK;
}

static bool get_value(Instance *instance, fmi2ValueReference asked, int type, double *value) {
    const fmi2ValueReference reference = asked % HELD;
    if (!has_type(instance, reference, type)) return false;
    const int role = instance->roles[reference];
    if (asked >= HELD) {
        if (!periapse_init(instance)) return false;
        *value = instance->held_values[reference];
        return true;
    }
    const bool is_initializing = instance->progress.phase != STEPPING;
    if (is_initializing && (role & PERIAPSE_OUTPUT) && !periapse_take_first_sample(instance)) return false;
    *value = instance->call.values[reference];
    return true;
}

/* The code may have changed its own parameters in a step. */
static void begin_getting(Instance *instance, const fmi2ValueReference references[], size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] < instance->quick_count && (instance->roles[references[i]] & PERIAPSE_PARAMETER)) {
            instance->component->read_parameters(instance->memory, instance->call.values);
            return;
        }
    }
}

static RARELY_CALLED fmi2Status set_any_reals(Instance *instance, const fmi2ValueReference references[], size_t count,
                                              const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (!set_value(instance, references[i], PERIAPSE_REAL, values[i])) return periapse_report_error(instance);
    }
    return finish_setting(instance, references, count);
}

static RARELY_CALLED fmi2Status get_any_reals(Instance *instance, const fmi2ValueReference references[], size_t count,
                                              fmi2Real values[]) {
    begin_getting(instance, references, count);
    for (size_t i = 0; i < count; i++) {
        if (!get_value(instance, references[i], PERIAPSE_REAL, &values[i])) return periapse_report_error(instance);
    }
    return fmi2OK;
}

/* FMI 2's Boolean is an int, as its Integer is. */
static fmi2Status set_whole_numbers(Instance *instance, const fmi2ValueReference references[], size_t count,
                                    const int values[], int type) {
    for (size_t i = 0; i < count; i++) {
        const int value = type == PERIAPSE_BOOLEAN ? values[i] != 0 : values[i];
        if (!set_value(instance, references[i], type, value)) return periapse_report_error(instance);
    }
    return finish_setting(instance, references, count);
}

static fmi2Status get_whole_numbers(Instance *instance, const fmi2ValueReference references[], size_t count,
                                    int values[], int type) {
    begin_getting(instance, references, count);
    for (size_t i = 0; i < count; i++) {
        double value;
        if (!get_value(instance, references[i], type, &value)) return periapse_report_error(instance);
        values[i] = type == PERIAPSE_BOOLEAN ? value != 0 : (int)value;
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        const fmi2ValueReference reference = references[i];
        if (reference >= instance->quick_count || instance->roles[reference] != (PERIAPSE_REAL | PERIAPSE_INPUT)) {
            return set_any_reals(instance, references, count, values);
        }
        instance->call.values[reference] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        const fmi2ValueReference reference = references[i];
        if (reference >= instance->quick_count || instance->roles[reference] != (PERIAPSE_REAL | PERIAPSE_OUTPUT)) {
            return get_any_reals(instance, references, count, values);
        }
        values[i] = instance->call.values[reference];
    }
    return fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component component, const fmi2ValueReference references[], size_t count,
                          const fmi2Integer values[]) {
    return set_whole_numbers(component, references, count, values, PERIAPSE_INTEGER);
}

fmi2Status fmi2GetInteger(fmi2Component component, const fmi2ValueReference references[], size_t count,
                          fmi2Integer values[]) {
    return get_whole_numbers(component, references, count, values, PERIAPSE_INTEGER);
}

fmi2Status fmi2SetBoolean(fmi2Component component, const fmi2ValueReference references[], size_t count,
                          const fmi2Boolean values[]) {
    return set_whole_numbers(component, references, count, values, PERIAPSE_BOOLEAN);
}

fmi2Status fmi2GetBoolean(fmi2Component component, const fmi2ValueReference references[], size_t count,
                          fmi2Boolean values[]) {
    return get_whole_numbers(component, references, count, values, PERIAPSE_BOOLEAN);
}

fmi2Status fmi2SetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         const fmi2String values[]) {
    return count ? periapse_refuse(component, "it has no String variables") : fmi2OK;
}

fmi2Status fmi2GetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         fmi2String values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] != NOTES) return periapse_refuse(component, "it has no String variables");
        values[i] = "";
    }
    return fmi2OK;
}
