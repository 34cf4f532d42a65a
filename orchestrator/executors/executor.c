/* The compiled executor: the ordinary ticks of a run, as reference.py and operations.py define them.
   It calls FMUs directly, without the GIL unless the tick has work in Python. At anything unusual it stops and says
   where, and Python finishes the tick. The structures are mirrored in compiled.py. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

enum { WARNING = 1 };
enum { ANY, SPECIAL, RECORD, EXPERIMENT };
enum { DO_STEP, DO_STEP_3, ADVANCE, PYTHON_STEP, GATHER, MOVE, COPY, CALL, SAMPLE };
enum { RAN, STEP_RETURNED, TRANSFER_FAILED, FOUND_NAN, PYTHON_RETURNED, DOES_NOT_FIT, PYTHON_RAISED };

/* The types that a transfer converts, in the order of `_TYPES` in compiled.py. Number 0 is the bus's own, double. */
#define TYPES(T) T(1, float) T(2, int8_t) T(3, uint8_t) T(4, int16_t) T(5, uint16_t) T(6, int32_t) T(7, uint32_t) \
                 T(8, int64_t) T(9, bool)

typedef struct {
    /* FMI 3's signature. The earlier ones lack the last argument, which is harmless to pass. */
    int (*function)(void *context, const unsigned *references, size_t count, void *values, size_t size);
    void *context;
    const unsigned *references;
    size_t count;
    void *buffer;
    size_t size;
    double *slots;
    int64_t type;
} Transfer;

typedef struct { double time; bool event, terminate, early; } Reply;

/* A step that is one set, fmi2DoStep and one get, all of doubles. A row of them with one gate runs in a tight loop. */
typedef struct {
    int (*set)(void *, const unsigned *, size_t, double *), (*get)(void *, const unsigned *, size_t, double *);
    int (*do_step)(void *, double, double, int);
    void *context;
    const unsigned *input_references, *output_references;
    double *inputs, *outputs, *reached;
    size_t input_count, output_count;
} Plain;

typedef struct Operation {
    int32_t kind, always_timed;
    const int64_t *due;
    void *function, *context;
    const Transfer *inputs, *outputs, *end;
    double *reached;
    double size;
    double *values; /* a step's outputs, a copy's target or a sample's rows */
    int64_t count;
    const int64_t *sources;
    int64_t *targets; /* for a sample, the number of its rows */
    const double *factors, *offsets; /* a copy's source is in `factors` */
    int64_t capacity;
    Reply *reply;
    int (*has_terminated)(void);
    double seconds, first_seconds;
    int64_t timings;
    struct Operation *head; /* the first of its row of plain steps, which holds the fields below */
    const Plain *row;
    int64_t length, slow, row_outputs;
} Operation;

typedef struct {
    Operation *operations;
    int64_t count;
    double *bus;
    int64_t gates;
    const int64_t *periods;
    int64_t *next, *due, *counts, *place;
    const int64_t *unions, *unions_end; /* pairs of gates: a union, and one of its members */
    int64_t origin, numerator, denominator;
    int64_t needs_python;
    int64_t status;
    const Transfer *failed;
    int64_t until_timed, full;
    PyObject *result;
} Program;

/* Reading the clock costs more than a trivial FMU's step, so only these ticks are timed, and slow operations. */
enum { TIMED_EVERY = 1021 };
static const double SLOW_SECONDS = 2e-6;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static double time_of(const Program *p, int64_t tick) {
    const int64_t exact = (int64_t)1 << 53;
    __int128 numerator = p->origin + (__int128)tick * p->numerator, denominator = p->denominator;
    if (numerator <= exact && numerator >= -exact && denominator <= exact)
        return (double)(int64_t)numerator / (double)p->denominator;
    __int128 divisor = numerator < 0 ? -numerator : numerator;
    for (__int128 other = denominator, rest; other; divisor = other, other = rest) rest = divisor % other;
    return (double)(numerator / divisor) / (double)(denominator / divisor);
}

/* Whether a float stays finite, or an integer stays the whole part of the value. */
static inline bool fits(double value, double narrowed, bool is_float) {
    if (is_float) return !__builtin_isinf(narrowed) || __builtin_isinf(value);
    return narrowed == __builtin_trunc(value);
}

/* Returns false where a value does not fit its type. */
static bool narrow(const Transfer *t) {
    bool all_fit = true;
    for (size_t i = 0; i < t->size; i++) {
        const double value = t->slots[i];
        switch (t->type) {
#define NARROW(number, type) \
    case number: \
        ((type *)t->buffer)[i] = number == 1 ? (type)value : (type)(int64_t)value; \
        all_fit &= fits(value, (double)((type *)t->buffer)[i], number == 1); \
        break;
            TYPES(NARROW)
        }
    }
    return all_fit;
}

static void widen(const Transfer *t) {
    for (size_t i = 0; i < t->size; i++)
        switch (t->type) {
#define WIDEN(number, type) case number: t->slots[i] = (double)((type *)t->buffer)[i]; break;
            TYPES(WIDEN)
        }
}

static inline int arrive(const Operation *o, double time) {
    *o->reached = time;
    bool nan = false;
    for (int64_t i = 0; i < o->count; i++) nan |= o->values[i] != o->values[i];
    return nan ? FOUND_NAN : RAN;
}

static inline int native_step(Program *p, const Operation *o, double time) {
    const Transfer *t = o->inputs;
    int status;
    for (; t != o->outputs; t++) {
        if (UNLIKELY(t->type) && !narrow(t)) return DOES_NOT_FIT;
        if (UNLIKELY((status = t->function(t->context, t->references, t->count, t->buffer, t->size)) > WARNING))
            return p->status = status, p->failed = t, TRANSFER_FAILED;
    }
    double begin = *o->reached, size = o->size != 0 ? o->size : time - begin;
    if (o->kind == DO_STEP_3) {
        Reply *r = o->reply;
        status = ((int (*)(void *, double, double, bool, bool *, bool *, bool *, double *))o->function)(
            o->context, begin, size, true, &r->event, &r->terminate, &r->early, &r->time);
        if (UNLIKELY(r->terminate | r->early)) return p->status = status, STEP_RETURNED;
    } else {
        status = ((int (*)(void *, double, double, int))o->function)(o->context, begin, o->kind == ADVANCE ? time : size, 1);
    }
    if (UNLIKELY(status > WARNING || (o->has_terminated && o->has_terminated()))) return p->status = status, STEP_RETURNED;
    for (; t != o->end; t++) {
        if (UNLIKELY((status = t->function(t->context, t->references, t->count, t->buffer, t->size)) > WARNING))
            return p->status = status, p->failed = t, TRANSFER_FAILED;
        if (UNLIKELY(t->type)) widen(t);
    }
    return arrive(o, time);
}

/* Leaves `*last` at the step that stopped, or at the end of the row. */
static inline int plain_steps(Program *p, Operation **last, double time) {
    Operation *o = *last;
    const double begin = *o->reached, size = o->size != 0 ? o->size : time - begin;
    const Plain *s = o->row, *const end = s + o->length;
    int status;
    for (; s != end; s++) {
        if (UNLIKELY((status = s->set(s->context, s->input_references, s->input_count, s->inputs)) > WARNING))
            return *last += s - o->row, p->status = status, p->failed = (*last)->inputs, TRANSFER_FAILED;
        if (UNLIKELY((status = s->do_step(s->context, begin, size, 1)) > WARNING))
            return *last += s - o->row, p->status = status, STEP_RETURNED;
        if (UNLIKELY((status = s->get(s->context, s->output_references, s->output_count, s->outputs)) > WARNING))
            return *last += s - o->row, p->status = status, p->failed = (*last)->outputs, TRANSFER_FAILED;
        *s->reached = time;
    }
    *last += o->length - 1;
    for (int64_t low = 0, high = o->row_outputs - 1; low <= high; low++, high--)
        if (UNLIKELY(__builtin_isunordered(o->values[low], o->values[high]))) return FOUND_NAN;
    return RAN;
}

static int call_python(Program *p, const Operation *o, double time) {
    double begin = o->kind == CALL ? 0 : *o->reached;
    PyObject *result = o->kind == CALL ? PyObject_CallFunction(o->function, "d", time)
                                       : PyObject_CallFunction(o->function, "ddd", begin, time, o->size != 0 ? o->size : time - begin);
    if (!result) return PYTHON_RAISED;
    if (result != Py_None && result != Py_False) return p->result = result, PYTHON_RETURNED;
    Py_DECREF(result);
    return o->kind == CALL ? RAN : arrive(o, time);
}

static inline __attribute__((always_inline)) int perform(Program *p, Operation *o, double time) {
    if (o->kind < PYTHON_STEP) return native_step(p, o, time);
    double *bus = p->bus;
    if (o->kind == MOVE) {
        const int64_t *sources = o->sources, *targets = o->targets;
        for (int64_t i = 0, count = o->count; i < count; i++) bus[targets[i]] = bus[sources[i]];
    } else if (o->kind == GATHER) {
        for (int64_t i = 0; i < o->count; i++) bus[o->targets[i]] = bus[o->sources[i]] * o->factors[i] + o->offsets[i];
    } else if (o->kind == COPY) {
        /* memcpy's wide loads would wait for the narrow stores just before them. */
        double *const target = o->values;
        const double *const source = o->factors;
        for (int64_t i = 0, count = o->count; i < count; i++) target[i] = source[i];
    } else if (o->kind == SAMPLE) {
        double *row = o->values + *o->targets * o->count;
        for (int64_t i = 0; i < o->count; i++) row[i] = bus[o->sources[i]];
        p->full |= ++*o->targets == o->capacity;
    } else {
        p->place[1] = o - p->operations;
        return call_python(p, o, time);
    }
    return RAN;
}

static __attribute__((noinline)) int perform_timed(Program *p, Operation *o, double time) {
    double began = now();
    int outcome = perform(p, o, time);
    double seconds = now() - began;
    o->seconds += seconds, o->timings++;
    if (o->first_seconds == 0) o->first_seconds = seconds;
    int32_t slow = seconds > SLOW_SECONDS;
    if (o->head) o->head->slow += slow - o->always_timed;
    o->always_timed = slow;
    return outcome;
}

/* A union has no period, so the pass over the gates has left it not due. */
static void open_unions(const Program *p) {
    for (const int64_t *pair = p->unions; pair != p->unions_end; pair += 2) {
        const int64_t gate = pair[0], member = pair[1];
        if (p->due[member] && !p->due[gate]) {
            p->due[gate] = 1;
            p->counts[gate]++;
        }
    }
}

/* The ticks that follow one at which the gates were opened, and at which the same gates are due. In most runs that is
   nearly every tick, and those need no pass over the gates. */
typedef struct {
    int64_t period; /* from one to the next */
    int64_t end;    /* the first tick at which another gate is due */
    int64_t taken;  /* how many of them `next` and `counts` have yet to be told of */
} Stretch;

/* Makes the gates due whose tick this is. */
static Stretch open_gates(const Program *p, int64_t tick) {
    int64_t period = INT64_MAX, end = INT64_MAX, any = 0;
    for (int64_t gate = RECORD; gate < p->gates; gate++) {
        p->due[gate] = p->next[gate] == tick;
        if (!p->due[gate]) continue;
        p->next[gate] += p->periods[gate];
        p->counts[gate]++;
        any |= gate > RECORD;
        if (p->periods[gate] < period) period = p->periods[gate];
    }
    bool alike = true;
    for (int64_t gate = RECORD; gate < p->gates; gate++) {
        if (p->due[gate]) alike &= p->periods[gate] == period;
        else if (p->next[gate] < end) end = p->next[gate];
    }
    if (!alike && tick + period < end) end = tick + period;
    open_unions(p);
    p->due[ANY] = any;
    p->due[SPECIAL] = 0;
    return (Stretch){period, end, 0};
}

static void close_stretch(const Program *p, const Stretch *stretch) {
    for (int64_t gate = RECORD; stretch->taken && gate < p->gates; gate++) {
        if (!p->due[gate]) continue;
        p->next[gate] += stretch->taken * p->periods[gate];
        p->counts[gate] += stretch->taken;
    }
}

static int run_ticks(Program *p, int64_t limit, int64_t budget) {
    Operation *const end = p->operations + p->count;
    /* Up to here the time's numerator and denominator are exact doubles, which spares `time_of` its wide arithmetic. */
    const int64_t half = (int64_t)1 << 52, origin = p->origin, numerator = p->numerator;
    const int64_t last_plain = origin < half && origin > -half && p->denominator < half ? half / numerator : -1;
    const double denominator = (double)p->denominator;
    int64_t tick = INT64_MAX;
    for (int64_t gate = RECORD; gate < p->gates; gate++) tick = p->next[gate] < tick ? p->next[gate] : tick;
    Stretch stretch = {.end = tick};
    for (p->full = 0; budget-- && !p->full && tick <= limit;) {
        if (tick < stretch.end) {
            stretch.taken++;
        } else {
            close_stretch(p, &stretch);
            stretch = open_gates(p, tick);
        }
        p->place[0] = tick;
        double time = p->bus[0] = tick <= last_plain ? (double)(origin + tick * numerator) / denominator : time_of(p, tick);
        int32_t timed = --p->until_timed < 0;
        if (timed) p->until_timed = TIMED_EVERY - 1;
        for (Operation *o = p->operations; o != end; o++) {
            if (!*o->due) continue;
            int outcome = UNLIKELY(timed | o->always_timed) ? perform_timed(p, o, time)
                          : o->row && !o->slow              ? plain_steps(p, &o, time)
                                                            : perform(p, o, time);
            if (UNLIKELY(outcome)) {
                close_stretch(p, &stretch);
                p->place[1] = o - p->operations;
                return outcome;
            }
        }
        tick = tick + stretch.period < stretch.end ? tick + stretch.period : stretch.end;
    }
    close_stretch(p, &stretch);
    p->place[1] = -1;
    return RAN;
}

static PyObject *run(PyObject *module, PyObject *arguments) {
    unsigned long long address;
    long long limit, budget;
    if (!PyArg_ParseTuple(arguments, "KLL", &address, &limit, &budget)) return NULL;
    Program *p = (Program *)(uintptr_t)address;
    PyThreadState *released = p->needs_python ? NULL : PyEval_SaveThread();
    int outcome = run_ticks(p, limit, budget);
    if (released) PyEval_RestoreThread(released);
    if (outcome == PYTHON_RAISED) return NULL;
    return outcome == PYTHON_RETURNED ? Py_BuildValue("iN", outcome, p->result) : Py_BuildValue("iO", outcome, Py_None);
}

/* Python's handler runs only when C returns, which an FMU that hangs never lets it. */
static PyObject *let_second_interrupt_kill(PyObject *module, PyObject *unused) {
    struct sigaction action;
    sigaction(SIGINT, NULL, &action);
    action.sa_flags |= SA_RESETHAND;
    sigaction(SIGINT, &action, NULL);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"let_second_interrupt_kill", let_second_interrupt_kill, METH_NOARGS, "Until Python next sets SIGINT's handler."},
    {"run", run, METH_VARARGS, "run(program, limit, budget) -> (outcome, what Python work returned)"},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_executor", NULL, 0, methods};

PyMODINIT_FUNC PyInit__executor(void) { return PyModule_Create(&definition); }
