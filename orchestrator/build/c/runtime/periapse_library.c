/* Static data belongs to a loaded library. So the first instance takes this library's, and each later one loads a
   copy of the library for itself. No two then share a variable, and they need no lock. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "periapse_instance.h"

enum { PATH_SIZE = 4096 };

/* A file in the unpacked FMU, whose folder `resources` the importer has given as a URI. NULL if there is none. */
FILE *periapse_open_unpacked(const Instance *instance, const char *subfolder, const char *name) {
    char folder[PATH_SIZE];
    char path[2 * PATH_SIZE];
    size_t length = 0;
    const char *uri = strchr(instance->resource_location, '/');
#if defined(_WIN32)
    while (uri && *uri == '/') uri++; /* The drive's letter comes first. */
#endif
    while (uri && *uri && length + 1 < sizeof folder) {
        unsigned escaped;
        const bool is_escape = uri[0] == '%' && uri[1] && uri[2] && sscanf(uri + 1, "%2x", &escaped) == 1;
        folder[length++] = is_escape ? (char)escaped : *uri;
        uri += is_escape ? 3 : 1;
    }
    while (length > 0 && folder[length - 1] == '/') length--;
    while (length > 0 && folder[length - 1] != '/') length--;
    snprintf(path, sizeof path, "%.*s%s/%s", (int)length, folder, subfolder, name);
    return fopen(path, "rb");
}

#if defined(_WIN32)

char *periapse_library_base(const void *address) { return NULL; }

void periapse_unload_private_copy(Instance *instance) {}

bool periapse_claim_static_data(Instance *instance) {
    int *is_claimed = periapse_component.statics->is_claimed;
    instance->component = &periapse_component;
    if (!is_claimed || (*is_claimed)++ == 0) return true;
    periapse_fail(&instance->call, "its code has static variables, so on Windows it can be initialized only once");
    return false;
}

#else

#include <dlfcn.h>
#include <unistd.h>

/* Where the library that holds an address begins, or NULL if none holds it. */
char *periapse_library_base(const void *address) {
    Dl_info found;
    return dladdr(address, &found) ? (char *)found.dli_fbase : NULL;
}

static bool copy_content(FILE *original, int descriptor) {
    char buffer[16384];
    size_t count;
    rewind(original);
    while ((count = fread(buffer, 1, sizeof buffer, original)) > 0) {
        if (write(descriptor, buffer, count) != (ssize_t)count) return false;
    }
    return !ferror(original);
}

/* The copy's file is deleted as soon as it is loaded. Its name is the prefix and a few random letters. */
static void *load_copy(FILE *original, const char *prefix, const char *infix) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s%sXXXXXX", prefix, infix);
    const int descriptor = mkstemp(path);
    if (descriptor < 0) return NULL;
    const bool is_whole = copy_content(original, descriptor);
    close(descriptor);
    void *library = is_whole ? dlopen(path, RTLD_NOW | RTLD_LOCAL) : NULL;
    unlink(path);
    return library;
}

static void *load_private_copy(const Instance *instance) {
    Dl_info own;
    if (!dladdr(&periapse_component, &own)) return NULL;
    FILE *original = fopen(own.dli_fname, "rb");
    /* An importer may itself have loaded a copy, and deleted that. */
    if (!original) original = periapse_open_unpacked(instance, "binaries", periapse_component.library_name);
    if (!original) return NULL;
    const char *temporary_folder = getenv("TMPDIR");
    void *library = load_copy(original, temporary_folder ? temporary_folder : "/tmp", "/periapse-");
    /* Some systems run no code from their temporary folder. */
    if (!library) library = load_copy(original, own.dli_fname, ".");
    fclose(original);
    return library;
}

void periapse_unload_private_copy(Instance *instance) {
    if (instance->private_copy) dlclose(instance->private_copy);
    instance->private_copy = NULL;
    instance->component = &periapse_component;
}

/* Gives the instance static data on which no code has run. */
bool periapse_claim_static_data(Instance *instance) {
    int *is_claimed = periapse_component.statics->is_claimed;
    periapse_unload_private_copy(instance);
    if (!is_claimed || !__atomic_exchange_n(is_claimed, 1, __ATOMIC_ACQ_REL)) return true;

    instance->private_copy = load_private_copy(instance);
    const void *component = instance->private_copy ? dlsym(instance->private_copy, "periapse_component") : NULL;
    if (!component) {
        periapse_fail(&instance->call, "its code has static variables, and no copy of its library could be loaded to "
                                       "keep them apart. Set TMPDIR to a folder that you can write to");
        return false;
    }
    instance->component = (const PeriapseComponent *)component;
    return true;
}

#endif
