/* Tells Python how a struct is laid out, so that the struct is written only here in C. See ../structs.py.

       typedef struct {
           double time;
           const double *states;
           double *work;
       } Sample;

       EXPORT_LAYOUT(Sample, FIELD(time), FIELD(states))

   List the fields that Python uses, in any order. The compiler supplies each one's type and offset, and refuses a name
   that the struct lacks. EXPORT_LAYOUT defines a function, so it belongs in one .c file. */
#ifndef PERIAPSE_LAYOUT_H
#define PERIAPSE_LAYOUT_H

#include <stdbool.h>
#include <stddef.h>

/* Python's `report` is called once for the struct itself, with a null name, and then once for each field. */
typedef void (*ReportField)(const char *name, const char *type, size_t offset, size_t size);

#define EXPORT_LAYOUT(Struct, ...) \
    void periapse_layout_##Struct(ReportField report) { \
        typedef Struct Exported; \
        report(NULL, #Struct, 0, sizeof(Struct)), __VA_ARGS__; \
    }

/* A number, a bool, or a pointer to data or to a function. */
#define FIELD(name) REPORT_FIELD(name, CTYPES_NAME(MEMBER(name)))

/* A struct within the struct. Its own layout must be exported too. */
#define STRUCT_FIELD(name, Struct) REPORT_FIELD(name, _Generic(MEMBER(name), Struct: #Struct))

#define MEMBER(name) (((Exported *)0)->name)
#define REPORT_FIELD(name, type) report(#name, type, offsetof(Exported, name), sizeof MEMBER(name))

/* Types such as size_t and int64_t are other names for these. */
#define CTYPES_NAME(value) \
    _Generic((value), \
        bool: "c_bool", \
        char: "c_byte", \
        signed char: "c_byte", \
        unsigned char: "c_ubyte", \
        short: "c_short", \
        unsigned short: "c_ushort", \
        int: "c_int", \
        unsigned: "c_uint", \
        long: "c_long", \
        unsigned long: "c_ulong", \
        long long: "c_longlong", \
        unsigned long long: "c_ulonglong", \
        float: "c_float", \
        double: "c_double", \
        default: "c_void_p")

#endif
