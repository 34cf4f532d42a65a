/* These files are written in the manner of Simulink's generated code. */
#ifndef RTWTYPES_H
#define RTWTYPES_H
typedef int int32_T;
typedef double real_T;
typedef unsigned char boolean_T;
typedef char char_T;
#endif
