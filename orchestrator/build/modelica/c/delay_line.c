/* The past of one expression of delay(), and its value at an earlier time. */

/* A change of less than this share of the signal's largest value is taken for rounding, and causes no event. */
static const double LEAST_JUMP = 1e-9;
/* In s². Over a step h that is longer than the delay d, the value is off by d h / 2 times its second derivative. */
static const double LARGEST_DELAY_TIMES_STEP = 1e-8;

typedef struct {
    double value, delay, longest_delay; /* as last evaluated */
    double largest;                     /* of the signal's magnitude so far */
    /* The last jump that has come out of the line. As with any relation in Modelica, the next one comes out only at
       an event, so that the equations are continuous within a solver step. */
    double last_jump_passed;
} DelayState;

typedef struct {
    DelayState now;
    Series segments;
    Series jumps;   /* the times at which the signal is not continuous */
    Series corners; /* the times of all events, where its derivatives may not be */
} DelayLine;

static void line_open(DelayLine *line) {
    line->segments.item_size = sizeof(Segment);
    line->jumps.item_size = sizeof(double);
    line->corners.item_size = sizeof(double);
}

static void line_close(DelayLine *line) {
    free(line->segments.items);
    free(line->jumps.items);
    free(line->corners.items);
}

static void transfer_line(Transfer *transfer, DelayLine *line) {
    TRANSFER(transfer, line->now);
    transfer_series(transfer, &line->segments);
    transfer_series(transfer, &line->jumps);
    transfer_series(transfer, &line->corners);
}

static const Segment *last_segment(const DelayLine *line) {
    return series_item(&line->segments, line->segments.count - 1);
}

static double last_value(const DelayLine *line) {
    return segment_value(last_segment(line), INFINITY);
}

/* Until a delay has passed, the line gives the value that the expression had at the start. */
static bool line_start(DelayLine *line, double time) {
    line->segments.count = line->jumps.count = line->corners.count = 0;
    line->now.largest = fabs(line->now.value);
    line->now.last_jump_passed = -INFINITY;
    Segment first = straight_segment(time, time, line->now.value, line->now.value);
    return series_append(&line->segments, &first);
}

static bool mark_time(Series *times, double time) {
    times->count = series_count_until(times, time);
    return (times->count && series_time(times, times->count - 1) == time) || series_append(times, &time);
}

static bool jumps_to(DelayLine *line, double value) {
    return fabs(value - last_value(line)) > LEAST_JUMP * fmax(line->now.largest, fabs(value));
}

static bool line_append(DelayLine *line, const Segment *segment) {
    /* An importer that has gone back in time overwrites what followed. */
    while (line->segments.count > 1 && last_segment(line)->from > segment->from) line->segments.count--;
    if (jumps_to(line, segment_value(segment, -INFINITY)) && !mark_time(&line->jumps, segment->from)) return false;
    if (!series_append(&line->segments, segment)) return false;
    line->now.largest = fmax(line->now.largest, fabs(last_value(line)));
    double oldest = segment->from - line->now.longest_delay;
    series_forget_before(&line->segments, oldest);
    series_forget_before(&line->jumps, oldest);
    series_forget_before(&line->corners, oldest);
    return true;
}

/* All that is known of a step of an importer's own solver is the value at its end. */
static bool line_extend(DelayLine *line, double time) {
    if (time <= last_segment(line)->to) return true;
    Segment segment = straight_segment(last_segment(line)->to, time, last_value(line), line->now.value);
    return line_append(line, &segment);
}

static double time_rounding(double time, double delay) {
    return 8 * DBL_EPSILON * (fabs(time) + delay);
}

/* At an event, lets out the jumps whose time has come. */
static void pass_jumps(DelayLine *line, double time, double delay) {
    size_t passed = series_count_until(&line->jumps, time - delay + time_rounding(time, delay));
    line->now.last_jump_passed = passed ? series_time(&line->jumps, passed - 1) : -INFINITY;
}

/* Whether the time that is looked up lies beyond a jump, either way: a delay may grow faster than time passes. */
static bool meets_jump(const DelayLine *line, double time, double delay) {
    double rounding = time_rounding(time, delay);
    double next_jump = series_next(&line->jumps, line->now.last_jump_passed);
    return time - delay + rounding >= next_jump || time - delay + 2 * rounding < line->now.last_jump_passed;
}

static bool line_note_event(DelayLine *line, double time) {
    Segment after = straight_segment(time, time, line->now.value, line->now.value);
    if (jumps_to(line, line->now.value) && !line_append(line, &after)) return false;
    pass_jumps(line, time, line->now.delay);
    return mark_time(&line->corners, time);
}

static double line_value(const DelayLine *line, double time, double delay, double present_value) {
    double next_jump = series_next(&line->jumps, line->now.last_jump_passed);
    double wanted = fmax(time - delay, line->now.last_jump_passed);
    if (wanted >= next_jump) wanted = nextafter(next_jump, -INFINITY);
    double known_until = last_segment(line)->to;
    if (wanted > known_until) {
        /* The step is longer than the delay. */
        Segment unrecorded = straight_segment(known_until, time, last_value(line), present_value);
        return segment_value(&unrecorded, wanted);
    }
    size_t count = series_count_until(&line->segments, wanted);
    return segment_value(series_item(&line->segments, count ? count - 1 : 0), wanted);
}

/* The method of steps: a step no longer than the delay needs only what has been recorded. It also ends where a corner
   comes out, since a method's error estimate assumes that there is none within a step. */
static double line_horizon(const DelayLine *line, double time, double shortest_step) {
    double delay = line->now.delay;
    if (delay <= time_rounding(time, delay)) return INFINITY;
    double least_reach = fmin(shortest_step, LARGEST_DELAY_TIMES_STEP / delay);
    /* A delay that varies may shrink during the step. */
    if (delay < line->now.longest_delay) return time + fmax(delay / 2, least_reach);
    double corner = series_next(&line->corners, time - delay + shortest_step / 100);
    return fmin(time + fmax(delay, least_reach), corner + delay);
}
