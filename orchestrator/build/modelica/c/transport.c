/* Feeds OpenModelica's spatialDistribution(), which joins the points that it is given by straight lines. */

void stock_storeSpatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, double in0, double in1,
                                    double position, int forwards);
double stock_spatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, double in0, double in1,
                                 double position, int forwards, double *out1);
double stock_spatialDistributionZeroCrossing(DATA *data, threadData_t *threadData, unsigned int index,
                                             unsigned int relation, double position, int forwards);

enum { IN0, IN1, POSITION, TRANSPORT_SIGNALS };
enum { MOST_POINTS_IN_A_SEGMENT = 10000 };
/* OpenModelica takes points that are closer than about 1e-15 for an event, and this keeps well away from that. */
static const double LEAST_TRAVEL = 1e-9;

typedef struct {
    double signals[TRANSPORT_SIGNALS]; /* as last evaluated */
    double forwards;                   /* 1 or 0 */
    double origin;                     /* the position at the start, which OpenModelica takes to be 0 */
    double speed;                      /* in lengths of the distribution a second, at the end of the last step */
} Transport;

static void store_point(ModelInstance *comp, unsigned index, const double *signals, bool forwards) {
    stock_storeSpatialDistribution(comp->fmuData, comp->threadData, index, signals[IN0], signals[IN1],
                                   signals[POSITION], forwards);
}

/* Into how many straight lines a segment must be cut. Their error is an eighth of the second derivative times the
   square of their length, and Markov's inequality bounds the second derivative of each term. */
static double straight_pieces(const Segment *segment, double tolerance) {
    double curvature = 0;
    for (int order = 2; order <= DEGREE; order++)
        curvature += fabs(segment->coefficients[order]) * order * order * (order * order - 1) / 3;
    double size = 1 + fabs(segment->coefficients[0]);
    return ceil(sqrt(curvature / 2 / (tolerance * size)));
}

/* Stores the points within a stretch of a step. The step's very end is left to the caller, which has it exactly. */
static void transport_append(ModelInstance *comp, unsigned index, Transport *transport, const Segment *segments,
                             double tolerance, bool with_end) {
    const Segment *position = &segments[POSITION];
    bool forwards = transport->forwards != 0;
    double length = position->to - position->from;
    double travel = fabs(segment_value(position, INFINITY) - segment_value(position, -INFINITY));
    double pieces =
        fmax(straight_pieces(&segments[forwards ? IN0 : IN1], tolerance), straight_pieces(position, tolerance));
    pieces = fmin(fmax(pieces, ceil(2 * travel)), fmin(MOST_POINTS_IN_A_SEGMENT, floor(travel / LEAST_TRAVEL)));
    for (double piece = 1; piece < pieces + with_end; piece++) {
        double signals[TRANSPORT_SIGNALS];
        for (int i = 0; i < TRANSPORT_SIGNALS; i++)
            signals[i] = segment_value(&segments[i], position->from + length * (piece / pieces));
        store_point(comp, index, signals, forwards);
    }
    if (travel >= LEAST_TRAVEL) transport->speed = travel / length;
}

/* What comes out during a step must have gone in before it. */
static double transport_horizon(const Transport *transport, double time, double shortest_step) {
    return transport->speed > 0 ? time + fmax(0.5 / transport->speed, shortest_step) : INFINITY;
}

/* Each node of OpenModelica's two lists holds a position and a value. */
static void transfer_nodes(Transfer *transfer, DOUBLE_ENDED_LIST *list) {
    double node[2];
    size_t count = transfer_count(transfer, (size_t)doubleEndedListLen(list), sizeof node);
    if (transfer->direction != READING) {
        DOUBLE_ENDED_LIST_NODE *at = count ? getFirstNodeDoubleEndedList(list) : NULL;
        for (; at; at = getNextNodeDoubleEndedList(at))
            periapse_transfer(transfer, dataDoubleEndedList(at), sizeof node);
        return;
    }
    while (doubleEndedListLen(list)) removeFirstDoubleEndedList(list);
    for (size_t i = 0; i < count; i++) {
        TRANSFER(transfer, node);
        pushBackDoubleEndedList(list, node);
    }
}

static void transfer_distribution(Transfer *transfer, SPATIAL_DISTRIBUTION_DATA *distribution) {
    TRANSFER(transfer, distribution->isInitialized);
    TRANSFER(transfer, distribution->oldPosX);
    TRANSFER(transfer, distribution->lastStoredEventValue);
    transfer_nodes(transfer, distribution->transportedQuantity);
    transfer_nodes(transfer, distribution->storedEvents);
}

void stock_initSpatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, real_array *points,
                                   real_array *values, unsigned int length);

/* A model is initialized again whenever an input changes in initialization mode, which OpenModelica's would refuse. */
void initSpatialDistribution(DATA *data, threadData_t *threadData, unsigned int index, real_array *points,
                             real_array *values, unsigned int length) {
    SPATIAL_DISTRIBUTION_DATA *distribution = &data->simulationInfo->spatialDistributionData[index];
    while (doubleEndedListLen(distribution->transportedQuantity))
        removeFirstDoubleEndedList(distribution->transportedQuantity);
    while (doubleEndedListLen(distribution->storedEvents)) removeFirstDoubleEndedList(distribution->storedEvents);
    distribution->isInitialized = 0;
    stock_initSpatialDistribution(data, threadData, index, points, values, length);
}
