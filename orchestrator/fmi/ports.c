/* A Block's step, with its numbers carried between the bus and its attributes. The structures are mirrored in direct.py. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

enum { FLOAT, INT, BOOL, VECTOR, MATRIX };

typedef struct {
    int64_t kind, size;
    double *slots;
    PyObject *name;
    PyObject *view, *copy; /* of an array's slots, and that view's method */
} Port;

/* The head of a NumPy array, which is part of NumPy's binary interface. The buffer protocol costs far more than the copy. */
typedef struct {
    PyObject_HEAD
    void *data;
    int dimensions;
    Py_ssize_t *shape, *strides;
    PyObject *base, *dtype;
    int flags;
    PyObject *weak_references;
} Array;

enum { OWNS_DATA = 0x4, WRITEABLE = 0x400 };

typedef struct {
    const Port *inputs, *outputs, *end;
    PyObject *state, *sample, *terminating;
    PyObject *other_inputs, *other_outputs; /* Python carries the ports of other types, where there are any */
    PyObject *all_outputs;                  /* and all outputs, to convert an unusual value or name the port that is wrong */
    int64_t steps, timings;
    double seconds;                         /* spent in carrying, in the steps that were timed */
} Stepper;

enum { TIMED_EVERY = 31 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static bool done(PyObject *result) {
    Py_XDECREF(result);
    return result;
}

/* Where the view's data is not found, NumPy's head has changed, and nothing is taken for like it. */
static bool like_view(const Port *p, PyObject *value) {
    const Array *given = (const Array *)value, *view = (const Array *)p->view;
    if (Py_TYPE(value) != Py_TYPE(p->view) || view->data != p->slots) return false;
    if (given->dtype != view->dtype || given->dimensions != view->dimensions) return false;
    for (int k = 0; k < view->dimensions; k++)
        if (given->shape[k] != view->shape[k] || given->strides[k] != view->strides[k]) return false;
    return true;
}

/* The last step's array serves again if the Block has kept neither it nor a view of it. */
static bool refill(const Port *p, PyObject *last) {
    if (!last || Py_REFCNT(last) != 1 || !like_view(p, last)) return false;
    const Array *array = (const Array *)last;
    if (~array->flags & (OWNS_DATA | WRITEABLE) || array->weak_references) return false;
    memcpy(array->data, p->slots, (size_t)p->size * sizeof(double));
    return true;
}

static bool carry_in(const Stepper *s) {
    for (const Port *p = s->inputs; p != s->outputs; p++) {
        if (p->kind >= VECTOR && refill(p, PyDict_GetItemWithError(s->state, p->name))) continue;
        PyObject *value = p->kind == FLOAT  ? PyFloat_FromDouble(*p->slots)
                          : p->kind == INT  ? PyLong_FromDouble(*p->slots)
                          : p->kind == BOOL ? PyBool_FromLong(*p->slots != 0)
                                            : PyObject_CallNoArgs(p->copy);
        if (!value) return false;
        int status = PyDict_SetItem(s->state, p->name, value);
        Py_DECREF(value);
        if (status) return false;
    }
    return !s->other_inputs || done(PyObject_CallNoArgs(s->other_inputs));
}

/* NumPy takes several times as long over a short list of floats. */
static bool copy_floats(const Port *p, PyObject *value) {
    PyObject *(*item)(PyObject *, Py_ssize_t) = PyList_CheckExact(value) ? PyList_GetItem : PyTuple_GetItem;
    if (!(PyList_CheckExact(value) || PyTuple_CheckExact(value)) || Py_SIZE(value) != p->size) return false;
    for (int64_t i = 0; i < p->size; i++) {
        if (!PyFloat_Check(item(value, i))) return false;
        p->slots[i] = PyFloat_AsDouble(item(value, i));
    }
    return true;
}

static bool copy_array(const Port *p, PyObject *value) {
    if (!like_view(p, value)) return false;
    memmove(p->slots, ((const Array *)value)->data, (size_t)p->size * sizeof(double));
    return true;
}

static bool write_port(const Port *p, PyObject *value) {
    if (p->kind >= VECTOR)
        return copy_array(p, value) || (p->kind == VECTOR && copy_floats(p, value)) || !PyObject_SetItem(p->view, Py_Ellipsis, value);
    double number = PyFloat_AsDouble(value);
    if (number == -1 && PyErr_Occurred()) return false;
    if (p->kind == INT && !(number >= INT32_MIN && number <= INT32_MAX && number == (int32_t)number)) return false;
    *p->slots = p->kind == BOOL ? number != 0 : p->kind == INT ? (int32_t)number : number;
    return true;
}

static bool carry_out(const Stepper *s) {
    for (const Port *p = s->outputs; p != s->end; p++) {
        PyObject *value = Py_XNewRef(PyDict_GetItemWithError(s->state, p->name));
        bool written = value && write_port(p, value);
        Py_XDECREF(value);
        if (written) continue;
        if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_Exception)) return false;
        PyErr_Clear();
        return done(PyObject_CallNoArgs(s->all_outputs));
    }
    return !s->other_outputs || done(PyObject_CallNoArgs(s->other_outputs));
}

static PyObject *advance(PyObject *address, PyObject *const *arguments, Py_ssize_t count) {
    if (count != 3) return PyErr_Format(PyExc_TypeError, "advance takes begin, end and size");
    Stepper *s = PyLong_AsVoidPtr(address);
    bool timed = s->steps++ % TIMED_EVERY == TIMED_EVERY / 2; /* the middle one stands for its group */
    double seconds = timed ? -now() : 0;
    if (!carry_in(s)) return NULL;
    if (timed) seconds += now();
    if (!done(PyObject_CallFunctionObjArgs(s->sample, arguments[1], arguments[2], NULL))) return NULL;
    if (timed) seconds -= now();
    if (!carry_out(s)) return NULL;
    if (timed) s->seconds += seconds + now(), s->timings++;
    return Py_NewRef(PyDict_GetItem(s->state, s->terminating) == Py_True ? arguments[1] : Py_None);
}

static PyMethodDef advance_method = {"advance", (PyCFunction)(void (*)(void))advance, METH_FASTCALL, NULL};

static PyObject *bind(PyObject *module, PyObject *address) { return PyCFunction_New(&advance_method, address); }

static PyMethodDef methods[] = {
    {"bind", bind, METH_O, "bind(stepper) -> advance(begin, end, size), which is valid while the stepper is"},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_ports", NULL, 0, methods};

PyMODINIT_FUNC PyInit__ports(void) { return PyModule_Create(&definition); }
