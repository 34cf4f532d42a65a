/* What FMUs say. Their loggers are variadic, which ctypes cannot serve. An FMU speaks on the thread that called it. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "native.h"

enum { LENGTH = 4096 };
static _Thread_local char fault[LENGTH], last[LENGTH], warnings[LENGTH], taken[LENGTH];
static _Thread_local int terminated;

/* The first fault is the cause. Dymola gives it in two messages, the first of which only says when. */
static void keep(const char *instance, int status, const char *text) {
    if (!text) return;
    snprintf(last, LENGTH, "%s", text);
    size_t said = strlen(fault);
    if (status > WARNING && (!said || (strstr(fault, "The following error") && !strchr(fault, '\t'))))
        snprintf(fault + said, LENGTH - said, said ? "\t%s" : "%s", text);
    size_t used = strlen(warnings);
    if (status == WARNING && !strstr(warnings, text) && used + strlen(text) + 256 < LENGTH)
        snprintf(warnings + used, LENGTH - used, "%.200s\t%s\f", instance ? instance : "", text);
}

void periapse_log(void *environment, const char *instance, int status, const char *category, const char *format, ...) {
    char text[LENGTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, LENGTH, format ? format : "", arguments);
    va_end(arguments);
    keep(instance, status, text);
}

/* pythonfmu passes an exception's text as the format, where a % would read arguments that are not there. */
void periapse_log_literally(void *environment, const char *instance, int status, const char *category, const char *text) {
    keep(instance, status, text);
}

/* For FMI 3, whose environment we make the instance's name. */
void periapse_log3(const char *instance, int status, const char *category, const char *text) {
    keep(instance, status, text);
}

/* OpenModelica's runtime prints to stdout through `messageFunction`, and ends a run through `omc_terminate`. */
typedef struct { const char *file; int numbers[5]; } SourcePlace;
enum { MODELICA_WARNING = 2, MODELICA_ERROR, MODELICA_ASSERT, MODELICA_DEBUG };

void periapse_modelica_message(int type, int stream, SourcePlace place, int indent, const char *text) {
    keep(NULL, type > MODELICA_WARNING ? ERROR : type == MODELICA_WARNING ? WARNING : OK, text);
}

void periapse_modelica_terminate(void) { terminated = 1; }

int periapse_has_terminated(void) { return terminated; }

int periapse_take_terminated(void) {
    int was = terminated;
    terminated = 0;
    return was;
}

void log_fault(const char *format, ...) {
    if (fault[0]) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, LENGTH, format, arguments);
    va_end(arguments);
}

void log_forget(void) { fault[0] = last[0] = 0; }

int periapse_has_fault(void) { return fault[0] != 0; }

/* Without a fault, the last message of any kind. */
const char *periapse_take_fault(void) {
    strcpy(taken, fault[0] ? fault : last);
    log_forget();
    return taken;
}

const char *periapse_take_warnings(void) {
    strcpy(taken, warnings);
    warnings[0] = 0;
    return taken;
}
