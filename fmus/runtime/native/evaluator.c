/* A model-exchange instance as a function of a point, which is its states followed by its continuous inputs.
   solver/evaluator.py is the Python side. */
#include <string.h>

#include "layout.h"
#include "native.h"

EXPORT_LAYOUT(ModelEvaluator, FIELD(integrator), FIELD(get), FIELD(set), FIELD(knowns), FIELD(state_variables),
              FIELD(input_variables), FIELD(input_count), FIELD(inputs), FIELD(scales), FIELD(jumps))

static size_t point_size(const ModelEvaluator *evaluator) {
    return evaluator->integrator->states + evaluator->input_count;
}

static bool differ(const double *first, const double *second, size_t count) {
    return memcmp(first, second, count * sizeof(double)) != 0;
}

static void count_jump_event(ModelEvaluator *evaluator) {
    evaluator->integrator->events++;
    evaluator->jumps++;
}

static int handle_jump_event(ModelEvaluator *evaluator) {
    count_jump_event(evaluator);
    TRY(periapse_enter_event_mode(evaluator->integrator));
    return periapse_settle(evaluator->integrator);
}

/* New inputs enter in event mode. That counts as an event if it moves an indicator across zero, or a state. */
static int change_inputs(ModelEvaluator *evaluator, const double *point) {
    Integrator *integrator = evaluator->integrator;
    memcpy(evaluator->inputs, point + integrator->states, evaluator->input_count * sizeof(double));
    memcpy(integrator->z_trial, integrator->z, integrator->indicators * sizeof(double));
    TRY(periapse_enter_event_mode(integrator));
    TRY(set_continuous_inputs(evaluator, evaluator->inputs));
    TRY(periapse_settle(integrator));
    if (crossed(integrator) || differ(integrator->x, point, integrator->states)) count_jump_event(evaluator);
    return OK;
}

static bool has_time_event_until(const Integrator *integrator, double time) {
    const Member *model = integrator->members;
    return model->has_next_event && model->next_event > integrator->now.time && model->next_event <= time;
}

/* Jumps to a point. The model has its event wherever the jump passes one, or else it would stay in the old mode. */
int periapse_jump(ModelEvaluator *evaluator, double time, const double *point) {
    Integrator *integrator = evaluator->integrator;
    TRY(periapse_settle(integrator));
    while (has_time_event_until(integrator, time) && !integrator->terminated) {
        integrator->now.time = integrator->members->next_event;
        TRY(set_time_and_states(integrator, integrator->now.time, point));
        TRY(handle_jump_event(evaluator));
    }
    memcpy(integrator->x, point, integrator->states * sizeof(double));
    integrator->now.time = time;
    TRY(set_time_and_states(integrator, time, integrator->x));
    if (differ(evaluator->inputs, point + integrator->states, evaluator->input_count))
        return change_inputs(evaluator, point);
    if (!integrator->indicators) return OK;
    TRY(read_indicators(integrator, integrator->z_trial));
    if (crossed(integrator)) return handle_jump_event(evaluator);
    return set_time_and_states(integrator, time, integrator->x);
}

/* Whether a jump to these states would cause an event. The instance stays as it is. */
int periapse_crosses(ModelEvaluator *evaluator, const double *states, bool *crosses) {
    Integrator *integrator = evaluator->integrator;
    TRY(set_time_and_states(integrator, integrator->now.time, states));
    TRY(read_indicators(integrator, integrator->z_trial));
    *crosses = crossed(integrator);
    return set_time_and_states(integrator, integrator->now.time, integrator->x);
}

int periapse_evaluate(ModelEvaluator *evaluator, Jacobian *jacobian, double time, const double *point, double *values,
                      double *matrix) {
    TRY(periapse_jump(evaluator, time, point));
    if (matrix) return differentiate_unknowns(evaluator, jacobian, values, matrix);
    return read_unknowns(evaluator, jacobian, values);
}

/* Integrates up to a time, and gives the states there. For a filter's model, a request to terminate is a failure. */
static int integrate_to(Integrator *integrator, double time, double *states) {
    int status = periapse_advance(integrator, integrator->now.time, time, 0);
    if (status == DISCARD) log_fault("it asked to terminate at t = %.9g s", integrator->now.time);
    TRY(status);
    memcpy(states, integrator->x, integrator->states * sizeof(double));
    return OK;
}

int periapse_propagate(ModelEvaluator *evaluator, Jacobian *jacobian, double from, double to, size_t pieces,
                       double *point, double *middles, double *matrices) {
    Integrator *integrator = evaluator->integrator;
    size_t n = integrator->states;
    TRY(periapse_jump(evaluator, from, point));
    for (size_t piece = 0; piece < pieces; piece++) {
        double *states = middles + piece * 2 * n;
        double *derivatives = states + n;
        double *matrix = matrices + piece * n * jacobian->columns;
        TRY(integrate_to(integrator, from + (to - from) * (piece + 0.5) / pieces, states));
        TRY(differentiate_unknowns(evaluator, jacobian, derivatives, matrix));
    }
    return integrate_to(integrator, to, point);
}

/* Each point has an instance of its own, so that none goes back in time and each keeps its own discrete states. */
int periapse_propagate_each(ModelEvaluator **evaluators, size_t count, double from, double to, double *points) {
    for (size_t i = 0; i < count; i++) {
        double *point = points + i * point_size(evaluators[i]);
        TRY(periapse_jump(evaluators[i], from, point));
        TRY(integrate_to(evaluators[i]->integrator, to, point));
    }
    return OK;
}

int periapse_evaluate_each(ModelEvaluator **evaluators, size_t count, Jacobian *jacobian, double time,
                           const double *points, double *values) {
    for (size_t i = 0; i < count; i++) {
        const double *point = points + i * point_size(evaluators[i]);
        TRY(periapse_evaluate(evaluators[i], jacobian, time, point, values + i * jacobian->rows, NULL));
    }
    return OK;
}
