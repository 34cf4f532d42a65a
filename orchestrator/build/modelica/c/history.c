/* Records the signals that delay() and spatialDistribution() take in, as accurately as the states are integrated.

   OpenModelica's runtime stores a point whenever the model is read, even at a point that the solver then rejects, and
   joins the points by straight lines. Here an evaluation only notes the present values. Periapse's integrator has each
   step sampled along its dense output, and the samples enter the history when the step is completed. */

/* A step is halved at most this often to fit a signal, which may have a jump that is no event. */
enum { MOST_HALVINGS = 16 };
/* A signal's absolute tolerance is this share of the relative one, as that of a state whose nominal value is 1. */
static const double SIGNAL_FLOOR = 1e-2;

typedef struct History {
    size_t line_count, transport_count, signal_count;
    DelayLine *lines;
    Transport *transports;
    double (*samples)[DEGREE + 1]; /* for each signal, its values at the nodes of one stretch */
    Series sampled; /* of the step that is not yet completed: for each stretch, a segment of each signal */
    double tolerance;
} History;

/* One step, as the integrator offers it. */
typedef struct {
    ModelInstance *comp;
    Revisit revisit;
    void *integrator;
} Sampling;

static History *history_of(threadData_t *threadData) {
    return ((ModelInstance *)threadData->localRoots[LOCAL_ROOT_FMI_DATA])->completion->history;
}

bool periapse_history_open(ModelInstance *comp) {
    const MODEL_DATA *model = comp->fmuData->modelData;
    if (!model->nDelayExpressions && !model->nSpatialDistributions) return true;
    History *history = comp->completion->history = calloc(1, sizeof *history);
    if (!history) return false;
    history->signal_count = model->nDelayExpressions + TRANSPORT_SIGNALS * model->nSpatialDistributions;
    history->lines = calloc(model->nDelayExpressions + 1, sizeof(DelayLine));
    history->transports = calloc(model->nSpatialDistributions + 1, sizeof(Transport));
    history->samples = calloc(history->signal_count, sizeof *history->samples);
    if (!history->lines || !history->transports || !history->samples) return false;
    history->line_count = model->nDelayExpressions;
    history->transport_count = model->nSpatialDistributions;
    history->sampled.item_size = sizeof(Segment);
    for (size_t i = 0; i < history->line_count; i++) line_open(&history->lines[i]);
    return true;
}

void periapse_history_close(ModelInstance *comp) {
    History *history = comp->completion->history;
    if (!history) return;
    for (size_t i = 0; i < history->line_count; i++) line_close(&history->lines[i]);
    free(history->lines);
    free(history->transports);
    free(history->samples);
    free(history->sampled.items);
    free(history);
    comp->completion->history = NULL;
}

static void transfer_history(Transfer *transfer, ModelInstance *comp) {
    History *history = comp->completion->history;
    if (!history) return;
    history->sampled.count = 0;
    for (size_t i = 0; i < history->line_count; i++) transfer_line(transfer, &history->lines[i]);
    for (size_t i = 0; i < history->transport_count; i++) {
        TRANSFER(transfer, history->transports[i]);
        transfer_distribution(transfer, &comp->fmuData->simulationInfo->spatialDistributionData[i]);
    }
}

/* The functions that the generated code calls. */

void storeDelayedExpression(DATA *data, threadData_t *threadData, int index, double value, double delay,
                            double longest) {
    DelayState *now = &history_of(threadData)->lines[index].now;
    now->value = value;
    now->delay = delay;
    now->longest_delay = longest;
}

double delayImpl(DATA *data, threadData_t *threadData, int index, double value, double delay, double longest) {
    if (!(delay >= 0 && delay <= longest))
        throwStreamPrint(threadData, "the delay of %g s is not between 0 and its delayMax of %g s", delay, longest);
    DelayLine *line = &history_of(threadData)->lines[index];
    double time = data->localData[0]->timeValue;
    if (!line->segments.count || delay <= time_rounding(time, delay)) return value;
    if (data->simulationInfo->discreteCall) pass_jumps(line, time, delay);
    return line_value(line, time, delay, value);
}

double delayZeroCrossing(DATA *data, threadData_t *threadData, unsigned int index, unsigned int relation,
                         double delay) {
    const DelayLine *line = &history_of(threadData)->lines[index];
    return line->segments.count && meets_jump(line, data->localData[0]->timeValue, delay) ? 1 : -1;
}

void storeSpatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, double in0, double in1,
                              double position, int forwards) {
    Transport *transport = &history_of(threadData)->transports[index];
    transport->signals[IN0] = in0;
    transport->signals[IN1] = in1;
    transport->signals[POSITION] = position - transport->origin;
    transport->forwards = forwards != 0;
}

double spatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, double in0, double in1,
                           double position, int forwards, double *out1) {
    Transport *transport = &history_of(threadData)->transports[index];
    if (data->simulationInfo->initial) transport->origin = position;
    return stock_spatialDistribution(data, threadData, index, in0, in1, position - transport->origin, forwards, out1);
}

double spatialDistributionZeroCrossing(DATA *data, threadData_t *threadData, unsigned int index, unsigned int relation,
                                       double position, int forwards) {
    double origin = history_of(threadData)->transports[index].origin;
    return stock_spatialDistributionZeroCrossing(data, threadData, index, relation, position - origin, forwards);
}

/* Sampling a step. The signals are numbered with those of the delays first. */

static double signal_value(const History *history, size_t signal) {
    if (signal < history->line_count) return history->lines[signal].now.value;
    size_t place = signal - history->line_count;
    return history->transports[place / TRANSPORT_SIGNALS].signals[place % TRANSPORT_SIGNALS];
}

/* The two highest terms estimate the error. There are two, since a signal may be odd or even about the middle. */
static bool fits(const Segment *segment, double tolerance) {
    const double *terms = segment->coefficients;
    double size = fabs(terms[0]) + fabs(terms[1]) + fabs(terms[2]);
    return !(fabs(terms[DEGREE - 1]) + fabs(terms[DEGREE]) > tolerance * (size + SIGNAL_FLOOR));
}

static int sample_stretch(const Sampling *sampling, double from, double to, int halvings) {
    History *history = sampling->comp->completion->history;
    for (int node = 0; node <= DEGREE; node++) {
        TRY(sampling->revisit(sampling->integrator, node_time(from, to, node)));
        TRY(periapse_evaluate_all(sampling->comp));
        for (size_t i = 0; i < history->signal_count; i++) history->samples[i][node] = signal_value(history, i);
    }
    bool accurate = true;
    for (size_t i = 0; i < history->signal_count; i++) {
        Segment segment = fitted_segment(from, to, history->samples[i]);
        accurate &= fits(&segment, history->tolerance);
        if (!series_append(&history->sampled, &segment)) return ERROR;
    }
    /* Rounding of the time is noise that no halving removes. */
    bool too_short = to - from < 1e6 * DBL_EPSILON * fabs(to);
    if (accurate || too_short || halvings == MOST_HALVINGS) return OK;
    history->sampled.count -= history->signal_count;
    double middle = from + (to - from) / 2;
    TRY(sample_stretch(sampling, from, middle, halvings + 1));
    return sample_stretch(sampling, middle, to, halvings + 1);
}

/* The integrator finds these two by name, whether it is the one in this FMU or Periapse's own. */

int periapse_history_record(void *instance, double from, double to, double tolerance, Revisit revisit,
                            void *integrator) {
    Sampling sampling = {instance, revisit, integrator};
    History *history = sampling.comp->completion->history;
    history->sampled.count = 0;
    history->tolerance = tolerance;
    return sample_stretch(&sampling, from, to, 0);
}

double periapse_history_horizon(void *instance, double time, double shortest_step) {
    const History *history = ((ModelInstance *)instance)->completion->history;
    double horizon = INFINITY;
    for (size_t i = 0; i < history->line_count; i++)
        horizon = fmin(horizon, line_horizon(&history->lines[i], time, shortest_step));
    for (size_t i = 0; i < history->transport_count; i++)
        horizon = fmin(horizon, transport_horizon(&history->transports[i], time, shortest_step));
    return horizon;
}

/* Entering the history. */

static bool commit_lines(History *history, double time, bool after_event) {
    for (size_t i = 0; i < history->line_count; i++) {
        DelayLine *line = &history->lines[i];
        for (size_t at = i; at < history->sampled.count; at += history->signal_count)
            if (!line_append(line, series_item(&history->sampled, at))) return false;
        if (!line->segments.count && !line_start(line, time)) return false;
        if (!(after_event ? line_note_event(line, time) : line_extend(line, time))) return false;
    }
    return true;
}

static void commit_transports(ModelInstance *comp) {
    History *history = comp->completion->history;
    for (unsigned i = 0; i < history->transport_count; i++) {
        Transport *transport = &history->transports[i];
        size_t first = history->line_count + TRANSPORT_SIGNALS * i;
        for (size_t at = first; at < history->sampled.count; at += history->signal_count) {
            bool last = at + history->signal_count >= history->sampled.count;
            transport_append(comp, i, transport, series_item(&history->sampled, at), history->tolerance, !last);
        }
        store_point(comp, i, transport->signals, transport->forwards != 0);
    }
}

/* With the values as they were last evaluated: at the end of initialization, of a step, or of an event. */
fmi2Status periapse_history_commit(ModelInstance *comp, bool after_event) {
    History *history = comp->completion->history;
    threadData_t *threadData = comp->threadData;
    jmp_buf *outer_jumper = threadData->mmc_jumper;
    volatile bool done = false;
    MMC_TRY_INTERNAL(simulationJumpBuffer)
    threadData->mmc_jumper = threadData->simulationJumpBuffer;
    commit_transports(comp);
    done = commit_lines(history, comp->fmuData->localData[0]->timeValue, after_event);
    MMC_CATCH_INTERNAL(simulationJumpBuffer)
    threadData->mmc_jumper = outer_jumper;
    history->sampled.count = 0;
    if (done) return fmi2OK;
    FILTERED_LOG(comp, fmi2Error, LOG_STATUSERROR, "the history of a delay or a spatial distribution cannot be stored")
    return fmi2Error;
}
