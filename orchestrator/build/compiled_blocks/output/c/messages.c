/* The text of a failure. helpers.py copies these functions, and `BlockState` becomes the Block's own type. */

/* A number as Python shows it, with the fewest digits that give it back. The buffer has 32 bytes. */
static const char *shortest_text(double x, char *buffer)
{
    if (isnan(x)) return "nan";
    const bool is_positional = x == 0 || (fabs(x) >= 1e-4 && fabs(x) < 1e16);
    for (int digits = is_positional; digits <= 20; digits++) {
        double read_back = 0;
        snprintf(buffer, 32, is_positional ? "%.*f" : "%.*e", digits, x);
        if (sscanf(buffer, "%lf", &read_back) == 1 && read_back == x) break;
    }
    return buffer;
}

/* Keeps the message, and gives the status of a failure. */
static int fail(BlockState *state, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(state->message, sizeof state->message, format, values);
    va_end(values);
    return -1;
}
