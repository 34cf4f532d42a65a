/* What a program that steps FMUs needs beside the integrator: inputs that are sent on change, and the FMUs' messages. */
#ifndef PERIAPSE_HOST_H
#define PERIAPSE_HOST_H

#include "integrator.h"

/* host.c */

/* A group of inputs that is set only when it has changed, and then in event mode. */
typedef struct {
    Integrator *integrator;
    void *instance;
    int (*set)(void *instance, const unsigned *references, size_t count, const void *values, size_t size);
    void *sent;          /* the values that were last set */
    size_t bytes;        /* their size */
    unsigned generation; /* the integrator's at that time */
} InputChannel;

/* It has the signature of FMI 3's set functions, with a channel in place of the instance. */
int periapse_send(InputChannel *channel, const unsigned *references, size_t count, const void *values, size_t size);
/* The states' derivatives at the current point. */
int periapse_read_derivatives(Integrator *integrator, double *derivatives);

/* log.c. Each thread has its own messages. */

/* The logger of FMI 1 and 2. */
void periapse_log(void *environment, const char *instance, int status, const char *category, const char *format, ...);
/* pythonfmu passes an exception's text as the format, where a % would read arguments that are not there. */
void periapse_log_literally(void *environment, const char *instance, int status, const char *category, const char *text);
/* The logger of FMI 3, whose environment Periapse makes the instance's name. */
void periapse_log3(const char *instance, int status, const char *category, const char *text);

/* Says why the current call fails, unless there is a reason already. */
void log_fault(const char *format, ...);
void log_forget(void);
int periapse_has_fault(void);
/* Without a fault, this gives the last message of any kind. The text lasts until the next is taken. */
const char *periapse_take_fault(void);
/* Each is the instance's name, a tab, the text and a form feed. */
const char *periapse_take_warnings(void);

/* OpenModelica's FILE_INFO, in the versions that fmi/openmodelica.py lists. */
typedef struct {
    const char *file;
    int numbers[5];
} SourcePlace;

/* This takes the place of OpenModelica's `messageFunction`, which prints to stdout. */
void periapse_modelica_message(int kind, int stream, SourcePlace source, int indent, const char *text);
/* This takes the place of OpenModelica's `omc_terminate`, which is null in an FMU. */
void periapse_modelica_terminate(void);
/* Whether that has been called. Only the second forgets it. */
int periapse_has_terminated(void);
int periapse_take_terminated(void);

#endif
