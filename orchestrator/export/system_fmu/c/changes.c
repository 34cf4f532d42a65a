/* Values from outside the loop: the file's start values, the seeds, timed events, and whatever the importer sets. */
#include "system.h"

/* Modelica's seeds are positive Integers. */
static const int64_t LARGEST_INTEGER = 2147483647;

static void want(System *system, size_t target, double value) {
    system->waiting_count += !system->is_waiting[target];
    system->is_waiting[target] = true;
    system->wanted[target] = value;
}

static size_t component_of(size_t target) { return PLAN.wires[PLAN.targets[target].wire].component; }

void want_variable(System *system, size_t variable) {
    EACH_IN(end, PLAN.variables[variable].ends) {
        const EndPlan *planned = &PLAN.ends[end];
        want(system, planned->place, system->setup->values[variable] * planned->factor + planned->offset);
    }
}

static void want_seeds(System *system) {
    const int64_t run_seed = (int64_t)system->setup->values[PLAN.seed_variable];
    for (const SeedPlan *seed = PLAN.seeds; seed < PLAN.seeds + PLAN.seeds_count; seed++) {
        const int64_t stream = stream_seed(run_seed, PLAN.components[component_of(seed->target)].name);
        const int64_t value = seed->name ? 1 + stream_seed(stream, seed->name) % LARGEST_INTEGER : stream;
        want(system, seed->target, (double)value);
    }
}

/* Of several values for one target, the last counts. */
void want_start_values(System *system) {
    want_seeds(system);
    for (const ChangePlan *start = PLAN.starts; start < PLAN.starts + PLAN.starts_count; start++)
        want(system, start->target, start->value);
    for (size_t variable = 0; variable < PLAN.variables_count; variable++)
        if (system->setup->is_given[variable]) want_variable(system, variable);
    /* An event at the start comes before that tick's samples, which are taken in initialization. */
    for (const ChangePlan *event = PLAN.events; event < PLAN.events + PLAN.events_count && event->tick == 0; event++)
        if (PLAN.components[component_of(event->target)].is_sampled) want(system, event->target, event->value);
}

/* An array is set whole, so this serves all of its elements that wait. Their targets are adjacent. */
static bool set_target(System *system, size_t target) {
    const size_t wire = PLAN.targets[target].wire;
    for (size_t each = target; each < PLAN.targets_count && PLAN.targets[each].wire == wire; each++) {
        if (!system->is_waiting[each]) continue;
        system->bus[PLAN.targets[each].slot] = system->wanted[each];
        system->is_waiting[each] = false;
        system->waiting_count--;
    }
    return set_wire(system, wire);
}

bool set_start_values(System *system, size_t component, bool of_inputs) {
    for (size_t target = 0; target < PLAN.targets_count; target++) {
        const bool is_ours = component_of(target) == component && PLAN.targets[target].is_input == of_inputs;
        if (is_ours && system->is_waiting[target]) REQUIRE(set_target(system, target));
    }
    return true;
}

/* To an integrated component, a change is an event. */
static bool enter_event_mode(System *system, const ComponentPlan *about) {
    if (!about->is_model_exchange) return true;
    const int status = periapse_enter_event_mode(system->solvers[about->solver].integrator);
    return status <= WARNING || refused(system, about->name, status, "EnterEventMode");
}

bool set_waiting(System *system) {
    for (size_t target = 0; system->waiting_count && target < PLAN.targets_count; target++) {
        if (!system->is_waiting[target]) continue;
        const ComponentPlan *about = &PLAN.components[component_of(target)];
        const bool is_between_steps = system->stands_on_tick && system->bus[about->reached] == system->bus[TIME_SLOT];
        if (!about->is_sampled && !is_between_steps) continue;
        REQUIRE(enter_event_mode(system, about));
        REQUIRE(set_target(system, target));
    }
    return true;
}

bool fire_events(System *system) {
    const double tick = present_tick(system);
    while (system->next_event < PLAN.events_count && PLAN.events[system->next_event].tick <= tick) {
        const ChangePlan *event = &PLAN.events[system->next_event++];
        want(system, event->target, event->value);
    }
    if (tick >= PLAN.ending_tick) end_run(system, system->bus[TIME_SLOT]);
    return set_waiting(system);
}
