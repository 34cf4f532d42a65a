/* The plan's operations as the executor's, and what happens where the executor stops. */
#include <string.h>

#include "system.h"

/* A component that terminates this close to the end of its step, as a share of it, has only rounded that time. */
static const double SAME_TIME = 1e-9;

static bool read_outputs(System *system, Range wires) {
    EACH_IN(wire, wires) REQUIRE(get_wire(system, wire));
    return true;
}

/* Takes note of the inputs as well. */
static bool inputs_have_changed(System *system, Range wires) {
    bool changed = false;
    EACH_IN(wire, wires) {
        const size_t slot = PLAN.wires[wire].slot;
        const size_t bytes = PLAN.wires[wire].value_count * sizeof(double);
        changed |= memcmp(system->evaluated_bus + slot, system->bus + slot, bytes) != 0;
        memcpy(system->evaluated_bus + slot, system->bus + slot, bytes);
    }
    return changed;
}

/* In initialization, a component is evaluated only when its inputs have changed. */
static bool evaluate(System *system, const OperationPlan *planned) {
    Component *component = &system->components[planned->subject];
    if (!inputs_have_changed(system, planned->inputs) && component->is_evaluated) return true;
    component->is_evaluated = true;
    system->has_evaluated = true;
    EACH_IN(wire, planned->inputs) REQUIRE(set_wire(system, wire));
    return read_outputs(system, planned->outputs);
}

static bool act(System *system, const OperationPlan *planned) {
    switch (planned->action) {
    case EVALUATE: return evaluate(system, planned);
    case READ: return read_outputs(system, planned->outputs);
    case LEAVE_INITIALIZATION: return component_leave_initialization(system, planned->subject);
    case START_SOLVER: return solver_start(system, planned->subject);
    case NOTE_DELAYED: return note_delayed(system, planned->subject);
    case FIRE_EVENTS: return fire_events(system);
    case EMIT_DELAYED: emit_delayed(system, planned->subject);
    }
    return true;
}

static int call(Program *program, const Operation *operation, double time) {
    return act(program->call_context, &PLAN.operations[operation - program->operations]) ? RAN : CALL_FAILED;
}

static bool lay_out_step(System *system, const OperationPlan *planned, Operation *step) {
    const ComponentPlan *about = &PLAN.components[planned->subject];
    Component *component = &system->components[planned->subject];
    step->inputs = system->transfers + planned->inputs.first;
    step->outputs = system->transfers + planned->outputs.first;
    step->outputs_end = step->outputs + planned->outputs.count;
    step->reached = system->bus + about->reached;
    step->step_size = planned->step_size;
    if (planned->kind == ADVANCE) {
        step->function = solver_advance;
        step->context = &system->solvers[about->solver];
        return true;
    }
    step->function = component_function(system, planned->subject, "DoStep");
    step->context = component->instance;
    step->step_result = &component->step_result;
    step->has_terminated = about->from_openmodelica ? periapse_has_terminated : NULL;
    return step->function || fail(system, about->name, ERROR, "its library has no function DoStep");
}

bool lay_out_operations(System *system) {
    Program *program = &system->program;
    program->call = call;
    program->call_context = system;
    for (size_t position = 0; position < PLAN.operations_count; position++) {
        const OperationPlan *planned = &PLAN.operations[position];
        Operation *operation = &program->operations[position];
        *operation = (Operation){
            .kind = planned->kind,
            .due = program->due + planned->rate_group,
            .count = planned->count,
            .sources = planned->sources,
            .targets = planned->targets,
            .factors = planned->factors,
            .offsets = planned->offsets,
        };
        if (planned->kind < CALLED_STEP) REQUIRE(lay_out_step(system, planned, operation));
    }
    return true;
}

/* A step that has not simply succeeded has failed, or else asks to end the run. */
static bool conclude_step(System *system, size_t position) {
    const OperationPlan *planned = &PLAN.operations[position];
    const int status = system->program.status;
    const double tick_time = system->bus[TIME_SLOT];
    const ComponentPlan *about = &PLAN.components[planned->subject];
    const char *blamed = about->is_model_exchange ? PLAN.solvers[about->solver].name : about->name;
    double ended = tick_time;
    /* A NaN from another component is the likelier cause of a failure. */
    if (!component_has_terminated(system, planned->subject, status, &ended))
        return system_check_outputs(system) && refused(system, blamed, status, "its step");
    double *reached = system->program.operations[position].reached;
    end_run(system, tick_time - ended <= SAME_TIME * (tick_time - *reached) ? tick_time : ended);
    *reached = tick_time;
    return read_outputs(system, planned->outputs);
}

static bool conclude(System *system, size_t position, int outcome) {
    const Operation *operation = &system->program.operations[position];
    switch (outcome) {
    case RAN: return true;
    case STEP_RETURNED: return conclude_step(system, position);
    case TRANSFER_FAILED: return wire_failed(system, system->program.failed, outcome);
    case DOES_NOT_FIT: return system_check_outputs(system) && wire_failed(system, operation->inputs, outcome);
    default: return false;
    }
}

static bool perform(System *system, size_t position) {
    Program *program = &system->program;
    return conclude(system, position, executor_perform(program, &program->operations[position], system->bus[TIME_SLOT]));
}

bool perform_all(System *system, Range operations) {
    EACH_IN(position, operations) REQUIRE(perform(system, position));
    return true;
}

/* Where a component terminates within its step, the others keep their values of the tick before. */
static bool is_cut_short(const System *system) {
    return system->has_terminated && system->terminated_at < system->bus[TIME_SLOT];
}

bool perform_due(System *system, Range operations) {
    EACH_IN(position, operations) {
        if (is_cut_short(system)) break;
        if (*system->program.operations[position].due) REQUIRE(perform(system, position));
    }
    return true;
}

bool finish_tick(System *system, int outcome) {
    if (outcome == RAN) return true;
    const size_t position = system->place.operation;
    REQUIRE(conclude(system, position, outcome));
    return perform_due(system, (Range){position + 1, PLAN.tick.count - position - 1});
}
