/* A run's life: its start, its ticks up to each of the importer's times, and its end. */
#include "system.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Periapse's own initialization takes this many sweeps before it turns to Newton's method. */
enum { MOST_SWEEPS = 4 };
/* An importer's start time may have this many more decimals than the system's ticks. */
enum { MOST_EXTRA_DECIMALS = 9 };
static const double LARGEST_COUNT = 4e18;

struct Allocation {
    Allocation *earlier;
    max_align_t memory[];
};

void *allocate(System *system, size_t count, size_t size) {
    Allocation *allocation = calloc(1, sizeof(Allocation) + count * size);
    if (!allocation) {
        fail(system, "The system", ERROR, "it has run out of memory");
        return NULL;
    }
    allocation->earlier = system->allocations;
    system->allocations = allocation;
    return allocation->memory;
}

static void *copy_of(System *system, const void *original, size_t count, size_t size) {
    void *copy = allocate(system, count, size);
    return copy ? memcpy(copy, original, count * size) : NULL;
}

bool fail(System *system, const char *blamed, int status, const char *format, ...) {
    if (system->status) return false;
    system->status = status == FATAL ? FATAL : ERROR;
    const double time = system->bus ? system->bus[TIME_SLOT] : system->setup->start;
    const size_t used = snprintf(system->failure, sizeof system->failure, "%.400s failed at t = %.12g s: ", blamed, time);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(system->failure + used, sizeof system->failure - used, format, arguments);
    va_end(arguments);
    return false;
}

bool refused(System *system, const char *blamed, int status, const char *function) {
    const char *reason = periapse_take_fault();
    if (reason[0]) return fail(system, blamed, status, "%s", reason);
    return fail(system, blamed, status, "its FMU refused %s, and gave no reason", function);
}

void end_run(System *system, double time) {
    system->has_terminated = true;
    system->terminated_at = time;
}

double present_tick(const System *system) {
    return isnan(system->special_tick) ? (double)system->place.tick : system->special_tick;
}

static double ticks_since_start(const System *system, double time) {
    return (time - system->setup->start) * (double)PLAN.denominator / (double)PLAN.numerator;
}

/* Ticks count from the start. The importer may choose another than the file's, unless events are tied to that. */
static bool place_start(System *system) {
    Program *program = &system->program;
    const double start = system->setup->start;
    program->origin = PLAN.origin;
    program->numerator = PLAN.numerator;
    program->denominator = PLAN.denominator;
    if (start == PLAN.start) return true;
    if (PLAN.events_count || isfinite(PLAN.ending_tick))
        return fail(system, "The system", ERROR, "it has timed events, so it must start at %.12g s", PLAN.start);
    for (int decimals = 0; decimals <= MOST_EXTRA_DECIMALS; decimals++) {
        const double origin = round(start * (double)program->denominator);
        if (fmax(fabs(origin), 10.0 * (double)(program->numerator + program->denominator)) > LARGEST_COUNT) break;
        program->origin = (int64_t)origin;
        if (executor_time_of(program, 0) == start) return true;
        program->numerator *= 10;
        program->denominator *= 10;
    }
    return fail(system, "The system", ERROR, "its start time, %.17g s, has too many digits. Round it", start);
}

static void place_stop(System *system) {
    const double stop = system->setup->stop;
    const double tick = ticks_since_start(system, stop);
    const bool is_whole = isfinite(tick) && tick < LARGEST_COUNT && executor_time_of(&system->program, llround(tick)) == stop;
    system->stop_tick = is_whole ? round(tick) : tick;
    if (system->stop_tick <= 0) system->stop_tick = INFINITY;
}

static bool allocate_run(System *system) {
    Program *program = &system->program;
    system->bus = copy_of(system, PLAN.bus, PLAN.bus_count, sizeof(double));
    system->evaluated_bus = allocate(system, PLAN.bus_count, sizeof(double));
    system->components = allocate(system, PLAN.components_count, sizeof(Component));
    system->transfers = allocate(system, PLAN.wires_count, sizeof(Transfer));
    system->channels = allocate(system, PLAN.wires_count, sizeof(InputChannel));
    system->solvers = allocate(system, PLAN.solvers_count, sizeof(Solver));
    system->delay_lines = allocate(system, PLAN.delays_count, sizeof(DelayLine));
    system->is_waiting = allocate(system, PLAN.targets_count, sizeof(bool));
    system->wanted = allocate(system, PLAN.targets_count, sizeof(double));
    program->operations = allocate(system, PLAN.operations_count, sizeof(Operation));
    program->next = copy_of(system, PLAN.first_ticks, PLAN.periods_count, sizeof(int64_t));
    program->due = copy_of(system, PLAN.due_at_start, PLAN.periods_count, sizeof(int64_t));
    program->counts = allocate(system, PLAN.periods_count, sizeof(int64_t));
    program->operation_count = PLAN.tick.count;
    program->bus = system->bus;
    program->group_count = PLAN.periods_count;
    program->periods = PLAN.periods;
    program->unions = PLAN.unions;
    program->unions_end = PLAN.unions + PLAN.unions_count;
    program->place = &system->place;
    program->ticks_until_timed = INT64_MAX;
    return !system->status;
}

static bool instantiate(System *system) {
    system->bus[TIME_SLOT] = system->setup->start;
    for (size_t component = 0; component < PLAN.components_count; component++) {
        system->bus[PLAN.components[component].reached] = system->setup->start;
        REQUIRE(component_open(system, component));
    }
    for (size_t wire = 0; wire < PLAN.wires_count; wire++) REQUIRE(connect_wire(system, wire));
    return lay_out_operations(system);
}

/* Carries values along the connections until none changes. */
static bool settle(System *system) {
    REQUIRE(perform_all(system, PLAN.first_sweep));
    for (int sweep = 1; sweep < MOST_SWEEPS; sweep++) {
        system->has_evaluated = false;
        REQUIRE(perform_all(system, PLAN.later_sweep));
        if (!system->has_evaluated) return true;
    }
    return fail(system, "The system", ERROR,
                "with these parameters, its initial values form an algebraic loop. Export it again with them set");
}

bool system_start(System *system, const Setup *setup) {
    *system = (System){.setup = setup, .special_tick = NAN, .stands_on_tick = true};
    REQUIRE(allocate_run(system));
    REQUIRE(place_start(system));
    place_stop(system);
    REQUIRE(instantiate(system));
    want_start_values(system);
    for (size_t component = 0; component < PLAN.components_count; component++) {
        REQUIRE(set_start_values(system, component, false));
        REQUIRE(component_enter_initialization(system, component));
        REQUIRE(set_start_values(system, component, true));
    }
    REQUIRE(settle(system));
    REQUIRE(perform_all(system, PLAN.leaving));
    REQUIRE(fire_events(system));
    REQUIRE(perform_due(system, PLAN.closing));
    return system_check_outputs(system);
}

static double upcoming_tick(const System *system) {
    int64_t tick = INT64_MAX;
    for (size_t group = RECORD; group < PLAN.periods_count; group++)
        if (system->program.next[group] < tick) tick = system->program.next[group];
    return (double)tick;
}

static double listed_special_tick(const System *system) {
    if (system->next_special_tick == PLAN.special_ticks_count) return INFINITY;
    return PLAN.special_ticks[system->next_special_tick].tick;
}

static void make_due(System *system, const int64_t *rate_groups, size_t count) {
    for (size_t i = 0; i < count; i++) system->program.due[rate_groups[i]] = true;
}

/* That of an event, the stop time, or both. */
static bool take_special_tick(System *system, double tick) {
    const int64_t whole_tick = (int64_t)floor(tick);
    const int64_t no_tick = -1;
    executor_open_groups(&system->program, whole_tick == tick ? whole_tick : no_tick);
    make_due(system, (const int64_t[]){ANY, SPECIAL}, 2);
    if (tick == listed_special_tick(system)) {
        const SpecialTickPlan *listed = &PLAN.special_ticks[system->next_special_tick++];
        make_due(system, listed->rate_groups, listed->count);
        system->bus[TIME_SLOT] = listed->time;
    }
    if (tick == system->stop_tick) {
        make_due(system, PLAN.stopping_groups, PLAN.stopping_groups_count);
        system->bus[TIME_SLOT] = system->setup->stop;
        system->stop_tick = INFINITY;
    }
    system->place.tick = whole_tick;
    system->special_tick = tick;
    const bool succeeded = perform_due(system, PLAN.tick);
    system->special_tick = NAN;
    return succeeded;
}

/* A change that waits must be looked at after each tick. */
static bool take_ordinary_ticks(System *system, double last) {
    const int64_t budget = system->waiting_count ? 1 : INT64_MAX;
    return finish_tick(system, executor_run(&system->program, (int64_t)last, budget));
}

bool system_advance(System *system, double time, double slack) {
    const double horizon = ticks_since_start(system, time + slack);
    if (!(horizon < LARGEST_COUNT)) return fail(system, "The system", ERROR, "its clock cannot count up to %g s", time);
    REQUIRE(set_waiting(system));
    system->stands_on_tick = true;
    while (!system->has_terminated) {
        const double ordinary = upcoming_tick(system);
        const double special = fmin(listed_special_tick(system), system->stop_tick);
        if (fmin(ordinary, special) > horizon) break;
        if (special <= ordinary) REQUIRE(take_special_tick(system, special));
        else REQUIRE(take_ordinary_ticks(system, fmin(floor(horizon), ceil(special) - 1)));
        if (!system->has_terminated) REQUIRE(set_waiting(system));
    }
    system->stands_on_tick = system->bus[TIME_SLOT] >= time - slack;
    return system_check_outputs(system);
}

bool system_check_outputs(System *system) {
    for (const CheckedOutput *output = PLAN.checked; output < PLAN.checked + PLAN.checked_count; output++)
        if (isnan(system->bus[output->slot]))
            return fail(system, PLAN.components[output->component].name, ERROR, "its output %s is NaN", output->name);
    return true;
}

void system_close(System *system) {
    for (size_t solver = 0; system->solvers && solver < PLAN.solvers_count; solver++)
        if (system->solvers[solver].integrator) periapse_close(system->solvers[solver].integrator);
    for (size_t component = 0; system->components && component < PLAN.components_count; component++)
        component_close(system, component);
    for (size_t delay = 0; system->delay_lines && delay < PLAN.delays_count; delay++) free(system->delay_lines[delay].rows);
    while (system->allocations) {
        Allocation *last = system->allocations;
        system->allocations = last->earlier;
        free(last);
    }
    *system = (System){0};
}
