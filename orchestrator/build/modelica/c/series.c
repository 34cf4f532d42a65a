/* A signal's past, as polynomials on adjacent stretches of time. */

enum { DEGREE = 6 };
static const double HALF_TURN = 3.14159265358979323846;

/* A Chebyshev series. A stretch may have no length: it then holds the value just after an event. */
typedef struct {
    double from, to;
    double coefficients[DEGREE + 1];
} Segment;

/* The times at which a stretch is sampled are the Chebyshev-Lobatto points, which include both ends. */
static double node_time(double from, double to, int node) {
    if (node == DEGREE) return to;
    return from + (to - from) * (1 - cos(HALF_TURN * node / DEGREE)) / 2;
}

/* The polynomial through the values at the nodes, by the discrete cosine transform. */
static Segment fitted_segment(double from, double to, const double *values) {
    /* The cosines of the multiples of a sixth of a half turn. */
    static const double HALF_ROOT_3 = 0.86602540378443864676;
    const double cosines[2 * DEGREE] = {1,  HALF_ROOT_3,  0.5,  0, -0.5, -HALF_ROOT_3,
                                        -1, -HALF_ROOT_3, -0.5, 0, 0.5,  HALF_ROOT_3};
    Segment segment = {from, to, {0}};
    for (int order = 0; order <= DEGREE; order++) {
        double sum = 0;
        for (int node = 0; node <= DEGREE; node++) {
            double weight = node == 0 || node == DEGREE ? 0.5 : 1;
            /* With the first value taken out, a constant stays one to the last bit. */
            sum += weight * (values[node] - values[0]) * cosines[order * (DEGREE - node) % (2 * DEGREE)];
        }
        segment.coefficients[order] = sum * (order == 0 || order == DEGREE ? 1 : 2) / DEGREE;
    }
    segment.coefficients[0] += values[0];
    return segment;
}

static Segment straight_segment(double from, double to, double first, double last) {
    return (Segment){from, to, {first + (last - first) / 2, (last - first) / 2}};
}

/* By Clenshaw's recurrence. Outside the stretch, the value at its nearer end. */
static double segment_value(const Segment *segment, double time) {
    double place = time <= segment->from ? -1
                   : time >= segment->to ? 1
                                         : 2 * (time - segment->from) / (segment->to - segment->from) - 1;
    double next = 0, after_next = 0;
    for (int order = DEGREE; order > 0; order--) {
        double term = segment->coefficients[order] + 2 * place * next - after_next;
        after_next = next;
        next = term;
    }
    return segment->coefficients[0] + place * next - after_next;
}

/* A queue of items that begin with a time, in the order of their times. */
typedef struct {
    char *items;
    size_t item_size;
    size_t first, count, capacity;
} Series;

static void *series_item(const Series *series, size_t index) {
    return series->items + (series->first + index) * series->item_size;
}

static double series_time(const Series *series, size_t index) {
    return *(double *)series_item(series, index);
}

/* How many items have a time that is not after this one. */
static size_t series_count_until(const Series *series, double time) {
    size_t low = 0, high = series->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (series_time(series, middle) <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The first time after this one, or infinity. */
static double series_next(const Series *series, double time) {
    size_t index = series_count_until(series, time);
    return index < series->count ? series_time(series, index) : INFINITY;
}

/* Makes room for a number of items in all. False if memory has run out. */
static bool series_reserve(Series *series, size_t count) {
    if (series->first + count <= series->capacity) return true;
    if (series->count) memmove(series->items, series_item(series, 0), series->count * series->item_size);
    series->first = 0;
    if (2 * count <= series->capacity) return true;
    char *items = realloc(series->items, 2 * count * series->item_size);
    if (!items) return false;
    series->items = items;
    series->capacity = 2 * count;
    return true;
}

static bool series_append(Series *series, const void *item) {
    if (!series_reserve(series, series->count + 1)) return false;
    memcpy(series_item(series, series->count++), item, series->item_size);
    return true;
}

/* Keeps the last item that is not after this time, and all that follow it. */
static void series_forget_before(Series *series, double time) {
    while (series->count > 1 && series_time(series, 1) < time) {
        series->first++;
        series->count--;
    }
}

/* A count of items that follow. On reading, one that the bytes cannot hold is a failure. */
static size_t transfer_count(Transfer *transfer, size_t count, size_t item_size) {
    TRANSFER(transfer, count);
    if (transfer->direction == READING && count > (transfer->size - transfer->position) / item_size)
        transfer->failed = true;
    return transfer->failed ? 0 : count;
}

static void transfer_series(Transfer *transfer, Series *series) {
    size_t count = transfer_count(transfer, series->count, series->item_size);
    if (transfer->direction == READING) {
        series->first = series->count = 0;
        if (series_reserve(series, count))
            series->count = count;
        else
            transfer->failed = true;
    }
    if (series->count) periapse_transfer(transfer, series_item(series, 0), series->count * series->item_size);
}
