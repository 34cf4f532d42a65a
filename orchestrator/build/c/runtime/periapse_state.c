/* FMI's functions that save and restore an instance's state. A state is a copy of each region below, in one block. */
#include <stdlib.h>
#include <string.h>

#include "periapse_instance.h"

typedef struct {
    void *begin;
    size_t size;
} Region;

enum { REGION_COUNT = 7 };

typedef struct {
    Region regions[REGION_COUNT];
    size_t size;
    size_t memory_offset; /* Where the component's memory begins in the block. The static data follows it. */
} Layout;

/* Addresses differ from one process to the next. A serialized pointer is an offset, above two bits that say from what.
   A null pointer stays zero. */
enum { IS_NULL, IN_MEMORY, IN_LIBRARY, AS_AT_START, ORIGIN_BITS = 2, ORIGIN_MASK = 3 };

static Layout layout_of(Instance *instance) {
    const size_t count = periapse_component.variable_count;
    Layout layout = {.regions = {
                         {&instance->progress, sizeof(Progress)},
                         {instance->call.values, count * sizeof(double)},
                         {instance->call.initial_values, count * sizeof(double)},
                         {instance->held_values, count * sizeof(double)},
                         {instance->call.is_given, count},
                         {instance->memory, periapse_component.memory_size},
                         {instance->component->statics->begin, periapse_static_size(instance)},
                     }};
    for (int i = 0; i < REGION_COUNT; i++) layout.size += layout.regions[i].size;
    layout.memory_offset = layout.size - periapse_static_size(instance) - periapse_component.memory_size;
    return layout;
}

/* What a pointer at this offset held before any code ran, such as the address of a function of the C library. */
static uintptr_t pristine_pointer(const Instance *instance, size_t offset) {
    uintptr_t pointer = 0;
    if (offset >= periapse_component.memory_size) {
        memcpy(&pointer, instance->pristine_statics + (offset - periapse_component.memory_size), sizeof pointer);
    }
    return pointer;
}

static bool encode_pointer(const Instance *instance, size_t offset, uintptr_t *pointer) {
    const uintptr_t memory = (uintptr_t)instance->memory;
    const char *library = periapse_library_base(instance->component);
    if (*pointer == 0) return true;
    if (*pointer - memory <= periapse_component.memory_size) {
        *pointer = (*pointer - memory) << ORIGIN_BITS | IN_MEMORY;
    } else if (library && periapse_library_base((const void *)*pointer) == library) {
        *pointer = (*pointer - (uintptr_t)library) << ORIGIN_BITS | IN_LIBRARY;
    } else if (*pointer == pristine_pointer(instance, offset)) {
        *pointer = AS_AT_START;
    } else {
        return false;
    }
    return true;
}

static bool decode_pointer(const Instance *instance, size_t offset, uintptr_t *pointer) {
    const uintptr_t distance = *pointer >> ORIGIN_BITS;
    switch (*pointer & ORIGIN_MASK) {
    case IN_MEMORY: *pointer = (uintptr_t)instance->memory + distance; break;
    case IN_LIBRARY: *pointer = (uintptr_t)periapse_library_base(instance->component) + distance; break;
    case AS_AT_START: *pointer = pristine_pointer(instance, offset); break;
    }
    return true;
}

static bool convert_pointers(Instance *instance, char *state, bool (*convert)(const Instance *, size_t, uintptr_t *)) {
    const PeriapseStatics *statics = instance->component->statics;
    char *memory = state + layout_of(instance).memory_offset;
    for (size_t i = 0; i < statics->pointer_count; i++) {
        const size_t offset = statics->pointer_offsets[i];
        uintptr_t pointer;
        memcpy(&pointer, memory + offset, sizeof pointer);
        if (!convert(instance, offset, &pointer)) return false;
        memcpy(memory + offset, &pointer, sizeof pointer);
    }
    return true;
}

static fmi2Status allocate_state(Instance *instance, fmi2FMUstate *state) {
    if (!periapse_can_save(instance)) return periapse_refuse(instance, "this build of its code cannot save its state");
    if (!*state) *state = malloc(layout_of(instance).size);
    return *state ? fmi2OK : periapse_refuse(instance, "there is not enough memory for its state");
}

fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *state) {
    const Layout layout = layout_of(component);
    if (allocate_state(component, state) != fmi2OK) return fmi2Error;
    char *place = *state;
    for (const Region *region = layout.regions; region != layout.regions + REGION_COUNT; region++) {
        if (region->size) memcpy(place, region->begin, region->size);
        place += region->size;
    }
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate state) {
    Instance *instance = component;
    const Layout layout = layout_of(instance);
    const char *place = state;
    if (!state) return periapse_refuse(instance, "it was given no state to restore");
    for (const Region *region = layout.regions; region != layout.regions + REGION_COUNT; region++) {
        if (region->size) memcpy(region->begin, place, region->size);
        place += region->size;
    }
    periapse_set_phase(instance, instance->progress.phase);
    instance->call.start = instance->progress.start;
    instance->call.stop = instance->progress.stop;
    instance->call.seed = periapse_seed(instance);
    instance->has_failed = false;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *state) {
    if (!state) return fmi2OK;
    free(*state);
    *state = NULL;
    return fmi2OK;
}

/* A serialized state begins with the GUID, since another build of the code would lay its memory out otherwise. */
fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate state, size_t *size) {
    *size = strlen(periapse_component.guid) + layout_of(component).size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    const size_t guid_size = strlen(periapse_component.guid);
    const size_t state_size = layout_of(component).size;
    if (!state || size < guid_size + state_size) return periapse_refuse(component, "its state does not fit the buffer");
    memcpy(bytes, periapse_component.guid, guid_size);
    memcpy(bytes + guid_size, state, state_size);
    if (convert_pointers(component, bytes + guid_size, encode_pointer)) return fmi2OK;
    return periapse_refuse(component, "its code keeps a pointer to something outside its own variables");
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    const size_t guid_size = strlen(periapse_component.guid);
    const size_t state_size = layout_of(component).size;
    if (size != guid_size + state_size || memcmp(bytes, periapse_component.guid, guid_size) != 0) {
        return periapse_refuse(component, "the state was saved by another build of its code");
    }
    *state = NULL;
    if (allocate_state(component, state) != fmi2OK) return fmi2Error;
    memcpy(*state, bytes + guid_size, state_size);
    convert_pointers(component, *state, decode_pointer);
    return fmi2OK;
}
