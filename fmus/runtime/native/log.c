/* What FMUs say. Their loggers are variadic, which ctypes cannot serve. An FMU speaks on the thread that called it. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "host.h"

enum { LENGTH = 4096 };
/* A warning takes at most this much beside its text: the instance's name, and two separators. */
enum { WARNING_OVERHEAD = 256 };

static _Thread_local char fault[LENGTH];        /* why the current call fails */
static _Thread_local char last_message[LENGTH]; /* of any kind */
static _Thread_local char warnings[LENGTH];     /* those since they were last taken */
static _Thread_local char taken[LENGTH];        /* what the caller is reading */
static _Thread_local int terminated;            /* whether OpenModelica's terminate() has been called */

/* The first fault is the cause. Dymola gives it in two messages, the first of which only says when. */
static void keep_fault(const char *text) {
    size_t used = strlen(fault);
    bool awaits_second_part = strstr(fault, "The following error") && !strchr(fault, '\t');
    if (!used) snprintf(fault, LENGTH, "%s", text);
    else if (awaits_second_part) snprintf(fault + used, LENGTH - used, "\t%s", text);
}

static void keep_warning(const char *instance, const char *text) {
    size_t used = strlen(warnings);
    bool is_new = !strstr(warnings, text);
    bool fits = used + strlen(text) + WARNING_OVERHEAD < LENGTH;
    if (is_new && fits) snprintf(warnings + used, LENGTH - used, "%.200s\t%s\f", instance ? instance : "", text);
}

static void keep_message(const char *instance, int status, const char *text) {
    if (!text) return;
    snprintf(last_message, LENGTH, "%s", text);
    if (status > WARNING) keep_fault(text);
    if (status == WARNING) keep_warning(instance, text);
}

void periapse_log(void *environment, const char *instance, int status, const char *category, const char *format, ...) {
    char text[LENGTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, LENGTH, format ? format : "", arguments);
    va_end(arguments);
    keep_message(instance, status, text);
}

void periapse_log_literally(void *environment, const char *instance, int status, const char *category, const char *text) {
    keep_message(instance, status, text);
}

void periapse_log3(const char *instance, int status, const char *category, const char *text) {
    keep_message(instance, status, text);
}

/* OpenModelica's kinds of message. */
enum { MODELICA_WARNING = 2, MODELICA_ERROR, MODELICA_ASSERT, MODELICA_DEBUG };

void periapse_modelica_message(int kind, int stream, SourcePlace source, int indent, const char *text) {
    int status = OK;
    if (kind == MODELICA_WARNING) status = WARNING;
    if (kind > MODELICA_WARNING) status = ERROR;
    keep_message(NULL, status, text);
}

void periapse_modelica_terminate(void) { terminated = 1; }

int periapse_has_terminated(void) { return terminated; }

int periapse_take_terminated(void) {
    int had_terminated = terminated;
    terminated = 0;
    return had_terminated;
}

void log_fault(const char *format, ...) {
    if (fault[0]) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, LENGTH, format, arguments);
    va_end(arguments);
}

void log_forget(void) {
    fault[0] = 0;
    last_message[0] = 0;
}

int periapse_has_fault(void) { return fault[0] != 0; }

const char *periapse_take_fault(void) {
    strcpy(taken, fault[0] ? fault : last_message);
    log_forget();
    return taken;
}

const char *periapse_take_warnings(void) {
    strcpy(taken, warnings);
    warnings[0] = 0;
    return taken;
}
