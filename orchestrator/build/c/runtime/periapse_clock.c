/* The exact times of the samples, from the rounded times and step sizes that an importer passes. */
#include <math.h>

#include "periapse_instance.h"

typedef struct {
    double numerator;
    double denominator;
} Fraction;

static const double LARGEST_WHOLE = 9007199254740992.0; /* 2^53 */
static const double LARGEST_TYPED = 1e12;               /* Nobody types more than twelve digits. */
static const double LARGEST_POWER_OF_TEN = 1e22;        /* The last that a double holds exactly. */
static const double LARGEST_COMPUTED_DENOMINATOR = 1e6;

/* 0.1 is 1/10, as it was typed, and 0.016666666666666666 is 1/60, as it was computed. Any other value is over 1. */
static Fraction fraction_of(double value) {
    for (double scale = 1; scale <= LARGEST_POWER_OF_TEN && fabs(value) * scale < LARGEST_TYPED; scale *= 10) {
        if (round(value * scale) / scale == value) return (Fraction){round(value * scale), scale};
    }
    /* These are the convergents of the value's continued fraction. */
    Fraction previous = {1, 0};
    Fraction convergent = {floor(value), 1};
    double rest = value - floor(value);
    while (convergent.denominator <= LARGEST_COMPUTED_DENOMINATOR) {
        if (convergent.numerator / convergent.denominator == value) return convergent;
        if (rest == 0) break;
        const double term = floor(1 / rest);
        const Fraction next = {term * convergent.numerator + previous.numerator,
                               term * convergent.denominator + previous.denominator};
        rest = 1 / rest - term;
        previous = convergent;
        convergent = next;
    }
    return (Fraction){value, 1};
}

static double greatest_common_divisor(double first, double second) {
    while (second != 0) {
        const double rest = fmod(first, second);
        first = second;
        second = rest;
    }
    return first;
}

/* Puts both over one denominator. Where that is too large to be exact, the clock adds plain doubles. */
static void set_clock(Clock *clock, Fraction time, Fraction step_size) {
    const double divisor = greatest_common_divisor(time.denominator, step_size.denominator);
    clock->time = time.numerator / time.denominator;
    clock->step_size = step_size.numerator / step_size.denominator;
    clock->denominator = time.denominator / divisor * step_size.denominator;
    clock->numerator = time.numerator * (step_size.denominator / divisor);
    clock->increment = step_size.numerator * (time.denominator / divisor);
    if (clock->denominator > LARGEST_WHOLE || fabs(clock->numerator) > LARGEST_WHOLE) {
        clock->denominator = 1;
        clock->numerator = clock->time;
        clock->increment = clock->step_size;
    }
}

static Fraction difference(Fraction later, Fraction earlier) {
    Clock both;
    set_clock(&both, later, earlier);
    return (Fraction){both.numerator - both.increment, both.denominator};
}

void periapse_start_clock(Clock *clock, double start) { set_clock(clock, fraction_of(start), (Fraction){0, 1}); }

/* The clock keeps its own time and step size where the importer's differ from them only by rounding. */
void periapse_align_clock(Clock *clock, double begin, double step_size, double stop) {
    const double reach = fabs(begin) + step_size;
    const double slack = 2 * (nextafter(reach, INFINITY) - reach);
    const bool keeps_time = fabs(clock->time - begin) <= slack;
    const bool keeps_step_size = fabs(clock->step_size - step_size) <= slack;
    if (keeps_time && keeps_step_size) return;

    const Fraction time = keeps_time ? (Fraction){clock->numerator, clock->denominator} : fraction_of(begin);
    const bool is_last = fabs(begin + step_size - stop) <= slack;
    if (keeps_step_size) {
        set_clock(clock, time, (Fraction){clock->increment, clock->denominator});
    } else if (is_last) {
        set_clock(clock, time, difference(fraction_of(stop), time));
    } else {
        set_clock(clock, time, fraction_of(step_size));
    }
}
