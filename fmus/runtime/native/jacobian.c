/* The Jacobian of some of a model's variables, from directional derivatives or from central differences.
   solver/jacobian.py is the Python side, which decides between the two. */
#include <math.h>
#include <string.h>

#include "layout.h"
#include "native.h"

EXPORT_LAYOUT(Jacobian, FIELD(unknowns), FIELD(variables), FIELD(rows), FIELD(columns), FIELD(of_derivatives),
              FIELD(exact), FIELD(sparse), FIELD(entry_count), FIELD(entries), FIELD(wanted), FIELD(product),
              FIELD(values_behind), FIELD(row_sizes), FIELD(seed), FIELD(displaced_point))
EXPORT_LAYOUT(JacobianEntry, FIELD(group), FIELD(row), FIELD(column))

/* The relative step of a central difference. The cube root of the rounding error balances its two errors. */
static const double DIFFERENCE_STEP = 6e-6;
/* How far a sparse Jacobian may be from the product that checks it, as a share of the row's terms. */
static const double EXACT_AGREEMENT = 1e-11;
static const double DIFFERENCE_AGREEMENT = 1e-6;

typedef int (*Fmi2DirectionalDerivative)(void *instance, const unsigned *unknowns, size_t unknown_count,
                                         const unsigned *knowns, size_t known_count, const double *seed, double *result);
typedef int (*Fmi3DirectionalDerivative)(void *instance, const unsigned *unknowns, size_t unknown_count,
                                         const unsigned *knowns, size_t known_count, const double *seed,
                                         size_t seed_size, double *result, size_t result_size);

static int check_finite(const double *values, size_t count, const char *what) {
    for (size_t i = 0; i < count; i++) {
        if (isfinite(values[i])) continue;
        log_fault("one of its %s is NaN or infinite", what);
        return ERROR;
    }
    return OK;
}

static int get_unknowns(ModelEvaluator *evaluator, const Jacobian *jacobian, double *values) {
    const Member *model = evaluator->integrator->members;
    if (jacobian->of_derivatives) return model->get_derivatives(model->instance, values, jacobian->rows);
    return evaluator->get(model->instance, jacobian->unknowns, jacobian->variables, values, jacobian->rows);
}

static int check_unknowns(const Jacobian *jacobian, const double *values) {
    return check_finite(values, jacobian->rows, jacobian->of_derivatives ? "derivatives" : "outputs");
}

int read_unknowns(ModelEvaluator *evaluator, const Jacobian *jacobian, double *values) {
    if (!jacobian->rows) return OK;
    TRY(get_unknowns(evaluator, jacobian, values));
    return check_unknowns(jacobian, values);
}

static bool has_input_columns(const ModelEvaluator *evaluator, const Jacobian *jacobian) {
    return jacobian->columns > evaluator->integrator->states;
}

/* An element of the point at which the instance stands. */
static double known_value(const ModelEvaluator *evaluator, size_t column) {
    const Integrator *integrator = evaluator->integrator;
    return column < integrator->states ? integrator->x[column] : evaluator->inputs[column - integrator->states];
}

/* That element's magnitude, or its nominal size if that is larger. */
static double known_size(const ModelEvaluator *evaluator, size_t column) {
    double size = fabs(known_value(evaluator, column));
    return size > evaluator->scales[column] ? size : evaluator->scales[column];
}

/* The unknowns a little way along the seed, with no event. DISCARD means that the model has no values there. */
static int read_displaced(ModelEvaluator *evaluator, Jacobian *jacobian, double share, double *values) {
    Integrator *integrator = evaluator->integrator;
    double *point = jacobian->displaced_point;
    for (size_t j = 0; j < jacobian->columns; j++) point[j] = known_value(evaluator, j) + share * jacobian->seed[j];
    if (has_input_columns(evaluator, jacobian)) TRY(set_continuous_inputs(evaluator, point + integrator->states));
    TRY(set_time_and_states(integrator, integrator->now.time, point));
    TRY(evaluation_status(integrator->members, get_unknowns(evaluator, jacobian, values)));
    return check_unknowns(jacobian, values) == OK ? OK : DISCARD;
}

/* Whether one side of a central difference has met a discontinuity, such as that of an angle at its cut. */
static bool is_discontinuous(double change, double change_on_other_side) {
    return fabs(change) > 0.5 && fabs(change) > 1e3 * fabs(change_on_other_side);
}

/* The difference is one-sided at the edge of the model's domain, and beside a discontinuity. */
static int central_difference(ModelEvaluator *evaluator, Jacobian *jacobian, const double *values) {
    double *ahead = jacobian->product;
    double *behind = jacobian->values_behind;
    int ahead_status = read_displaced(evaluator, jacobian, DIFFERENCE_STEP, ahead);
    if (ahead_status > DISCARD) return ahead_status;
    int behind_status = read_displaced(evaluator, jacobian, -DIFFERENCE_STEP, behind);
    if (behind_status > DISCARD) return behind_status;
    bool has_ahead = ahead_status <= WARNING;
    bool has_behind = behind_status <= WARNING;
    if (!has_ahead && !has_behind) return ERROR;
    log_forget();
    for (size_t i = 0; i < jacobian->rows; i++) {
        double change_ahead = ahead[i] - values[i];
        double change_behind = values[i] - behind[i];
        bool use_ahead = has_ahead && !(has_behind && is_discontinuous(change_ahead, change_behind));
        bool use_behind = has_behind && !(has_ahead && is_discontinuous(change_behind, change_ahead));
        double upper = use_ahead ? ahead[i] : values[i];
        double lower = use_behind ? behind[i] : values[i];
        jacobian->product[i] = (upper - lower) / (DIFFERENCE_STEP * (use_ahead + use_behind));
    }
    return OK;
}

static int directional_derivative(ModelEvaluator *evaluator, Jacobian *jacobian) {
    const Member *model = evaluator->integrator->members;
    size_t known_count = evaluator->state_variables;
    if (has_input_columns(evaluator, jacobian)) known_count += evaluator->input_variables;
    if (model->version == 2)
        return ((Fmi2DirectionalDerivative)model->directional_derivative)(
            model->instance, jacobian->unknowns, jacobian->variables, evaluator->knowns, known_count, jacobian->seed,
            jacobian->product);
    return ((Fmi3DirectionalDerivative)model->directional_derivative)(
        model->instance, jacobian->unknowns, jacobian->variables, evaluator->knowns, known_count, jacobian->seed,
        jacobian->columns, jacobian->product, jacobian->rows);
}

/* Puts the Jacobian times `seed` into `product`. `values` are the unknowns where the instance stands. */
static int multiply_by_seed(ModelEvaluator *evaluator, Jacobian *jacobian, const double *values) {
    return jacobian->exact ? directional_derivative(evaluator, jacobian) : central_difference(evaluator, jacobian, values);
}

/* A difference needs a step in proportion to the known's size. A directional derivative does not. */
static void seed_column(const ModelEvaluator *evaluator, Jacobian *jacobian, size_t column) {
    jacobian->seed[column] = jacobian->exact ? 1 : known_size(evaluator, column);
}

static void clear_seed(Jacobian *jacobian) { memset(jacobian->seed, 0, jacobian->columns * sizeof(double)); }

static size_t index_of(const Jacobian *jacobian, const JacobianEntry *entry) {
    return entry->row * jacobian->columns + entry->column;
}

static int fill_by_columns(ModelEvaluator *evaluator, Jacobian *jacobian, const double *values, double *matrix) {
    clear_seed(jacobian);
    for (size_t j = 0; j < jacobian->columns; j++) {
        bool wanted = jacobian->wanted[j];
        seed_column(evaluator, jacobian, j);
        if (wanted) TRY(multiply_by_seed(evaluator, jacobian, values));
        for (size_t i = 0; i < jacobian->rows; i++)
            matrix[i * jacobian->columns + j] = wanted ? jacobian->product[i] / jacobian->seed[j] : 0;
        jacobian->seed[j] = 0;
    }
    return OK;
}

/* Curtis, Powell and Reid's method: one product gives all the columns of a group. */
static int fill_by_groups(ModelEvaluator *evaluator, Jacobian *jacobian, const double *values, double *matrix) {
    const JacobianEntry *end = jacobian->entries + jacobian->entry_count;
    memset(matrix, 0, jacobian->rows * jacobian->columns * sizeof(double));
    for (const JacobianEntry *first = jacobian->entries; first < end;) {
        const JacobianEntry *group_end = first;
        clear_seed(jacobian);
        for (; group_end < end && group_end->group == first->group; group_end++)
            seed_column(evaluator, jacobian, group_end->column);
        TRY(multiply_by_seed(evaluator, jacobian, values));
        for (const JacobianEntry *entry = first; entry < group_end; entry++)
            matrix[index_of(jacobian, entry)] = jacobian->product[entry->row] / jacobian->seed[entry->column];
        first = group_end;
    }
    return OK;
}

/* A number between 0.5 and 1.5. Multiples of the golden ratio, modulo 1, are as unlike each other as numbers can be. */
static double irregular_weight(size_t column) { return 0.5 + (double)((column + 1) * 40503 % 65536) / 65536; }

/* One more product, in a direction of no special kind, shows whether the declared pattern has missed an entry at this
   point. A check at the start cannot promise that. */
static int verify_pattern(ModelEvaluator *evaluator, Jacobian *jacobian, const double *values, const double *matrix,
                          bool *is_complete) {
    for (size_t j = 0; j < jacobian->columns; j++)
        jacobian->seed[j] = jacobian->wanted[j] ? known_size(evaluator, j) * irregular_weight(j) : 0;
    TRY(multiply_by_seed(evaluator, jacobian, values));
    double *residuals = jacobian->product;
    double *sizes = jacobian->row_sizes;
    memset(sizes, 0, jacobian->rows * sizeof(double));
    for (size_t k = 0; k < jacobian->entry_count; k++) {
        const JacobianEntry *entry = &jacobian->entries[k];
        double term = matrix[index_of(jacobian, entry)] * jacobian->seed[entry->column];
        residuals[entry->row] -= term;
        sizes[entry->row] += fabs(term);
    }
    double agreement = jacobian->exact ? EXACT_AGREEMENT : DIFFERENCE_AGREEMENT;
    *is_complete = true;
    for (size_t i = 0; i < jacobian->rows; i++)
        *is_complete &= fabs(residuals[i]) <= agreement * sizes[i] && isfinite(sizes[i]);
    return OK;
}

static bool is_within_pattern(const Jacobian *jacobian, const double *matrix) {
    size_t nonzeros = 0;
    size_t declared_nonzeros = 0;
    for (size_t k = 0; k < jacobian->rows * jacobian->columns; k++) nonzeros += matrix[k] != 0;
    for (size_t k = 0; k < jacobian->entry_count; k++)
        declared_nonzeros += matrix[index_of(jacobian, &jacobian->entries[k])] != 0;
    return nonzeros == declared_nonzeros;
}

/* Where an entry proves to lie outside the pattern, the pattern is used no more. */
int differentiate_unknowns(ModelEvaluator *evaluator, Jacobian *jacobian, double *values, double *matrix) {
    Integrator *integrator = evaluator->integrator;
    TRY(read_unknowns(evaluator, jacobian, values));
    if (!jacobian->rows) return OK;
    bool is_complete = false;
    if (jacobian->sparse) {
        TRY(fill_by_groups(evaluator, jacobian, values, matrix));
        TRY(verify_pattern(evaluator, jacobian, values, matrix, &is_complete));
    }
    if (!is_complete) {
        TRY(fill_by_columns(evaluator, jacobian, values, matrix));
        TRY(check_finite(matrix, jacobian->rows * jacobian->columns, "partial derivatives"));
        jacobian->sparse = jacobian->sparse && is_within_pattern(jacobian, matrix);
    }
    /* The point is set again even after exact derivatives, since Dymola's leave an input a little displaced. */
    if (has_input_columns(evaluator, jacobian)) TRY(set_continuous_inputs(evaluator, evaluator->inputs));
    return set_time_and_states(integrator, integrator->now.time, integrator->x);
}
