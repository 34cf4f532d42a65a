/* Python's and NumPy's arithmetic, where C has none or another. helpers.py copies each function that a Block needs,
 * with the comment before it, so a function comes after those that it calls. */

static double square(double x)
{
    return x * x;
}

/* Python's %, whose result has the sign of the divisor. */
static double modulo(double dividend, double divisor)
{
    const double rest = fmod(dividend, divisor);
    if (rest == 0) return copysign(0, divisor);
    return (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

/* Python's //, which agrees with its %. So 1 // 0.1 is 9, though floor(1 / 0.1) is 10. */
static double floor_divide(double dividend, double divisor)
{
    if (divisor == 0) return dividend / divisor;
    const double rest = fmod(dividend, divisor);
    double quotient = (dividend - rest) / divisor;
    if (rest != 0 && (rest < 0) != (divisor < 0)) quotient -= 1;
    if (quotient == 0) return copysign(0, dividend / divisor);
    const double whole = floor(quotient);
    return quotient - whole > 0.5 ? whole + 1 : whole;
}

/* The remainder with the sign of the dividend. NumPy gives 0 for a divisor of 0. */
static int64_t whole_mod(int64_t dividend, int64_t divisor)
{
    return divisor == 0 || divisor == -1 ? 0 : dividend % divisor;
}

/* Python's %, whose result has the sign of the divisor. */
static int64_t whole_modulo(int64_t dividend, int64_t divisor)
{
    const int64_t rest = whole_mod(dividend, divisor);
    return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

/* Python's //, which rounds down. NumPy gives 0 for a divisor of 0. */
static int64_t whole_floor_divide(int64_t dividend, int64_t divisor)
{
    if (divisor == 0) return 0;
    return dividend / divisor - (dividend % divisor != 0 && (dividend < 0) != (divisor < 0));
}

/* The exponent is not negative, and the result fits. */
static int64_t whole_power(int64_t base, int64_t exponent)
{
    int64_t power = 1;
    for (; exponent > 0; exponent /= 2) {
        if (exponent % 2) power *= base;
        if (exponent > 1) base *= base;
    }
    return power;
}

static int64_t whole_abs(int64_t x)
{
    return x < 0 ? -x : x;
}

static int64_t whole_sign(int64_t x)
{
    return (x > 0) - (x < 0);
}

static int64_t whole_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t whole_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* NumPy's sign, which keeps a NaN. */
static double sign(double x)
{
    return x > 0 ? 1 : x < 0 ? -1 : x == 0 ? 0 : x;
}

/* NumPy's maximum, which is NaN if either is. */
static double maximum(double a, double b)
{
    return a > b || isnan(a) ? a : b;
}

/* NumPy's minimum, which is NaN if either is. */
static double minimum(double a, double b)
{
    return a < b || isnan(a) ? a : b;
}

/* NumPy's nan_to_num. */
static double finite_or(double x, double for_nan, double for_infinity, double for_minus_infinity)
{
    return isnan(x) ? for_nan : x == INFINITY ? for_infinity : x == -INFINITY ? for_minus_infinity : x;
}

/* Whether two numbers are not the same, where NaN is the same as NaN and -0 is not the same as 0. */
static bool differ(double a, double b)
{
    return memcmp(&a, &b, sizeof a) != 0;
}

/* Python's math.isclose. */
static bool is_close(double a, double b, double relative, double absolute)
{
    if (a == b) return true;
    if (isinf(a) || isinf(b)) return false;
    const double distance = fabs(a - b);
    return distance <= relative * fabs(a) || distance <= relative * fabs(b) || distance <= absolute;
}

/* NumPy's isclose. */
static bool is_near(double a, double b, double relative, double absolute)
{
    return a == b || (isfinite(b) && fabs(a - b) <= absolute + relative * fabs(b));
}

/* NumPy's argmax: the first of the largest, or the first NaN. */
static int64_t position_of_largest(const double *values, int count)
{
    int best = 0;
    for (int i = 1; i < count && !isnan(values[best]); i++) {
        if (!(values[i] <= values[best])) best = i;
    }
    return best;
}

/* NumPy's argmin: the first of the least, or the first NaN. */
static int64_t position_of_least(const double *values, int count)
{
    int best = 0;
    for (int i = 1; i < count && !isnan(values[best]); i++) {
        if (!(values[i] >= values[best])) best = i;
    }
    return best;
}

/* NumPy's interp, for increasing points. It holds the first and the last value beyond them. */
static double interpolated(double x, const double *points, const double *values, int count)
{
    if (isnan(x) && count > 1) return x;
    if (x < points[0]) return values[0];
    int left = 0;
    while (left + 1 < count && x >= points[left + 1]) left++;
    if (left + 1 == count || x == points[left]) return values[left];
    const double slope = (values[left + 1] - values[left]) / (points[left + 1] - points[left]);
    return slope * (x - points[left]) + values[left];
}

/* What rounding takes from x * x, by Dekker's splitting into two halves whose products are exact. */
static double error_of_square(double x)
{
    const double stretched = 134217729.0 * x;
    const double high = stretched - (stretched - x);
    const double low = x - high;
    return ((high * high - x * x) + 2 * high * low) + low * low;
}

/* Python's math.hypot. The squares are summed at twice a double's precision, so the result is correctly rounded. */
static double euclidean_length(const double *values, int count)
{
    double largest = 0;
    bool has_nan = false;
    for (int i = 0; i < count; i++) {
        if (fabs(values[i]) > largest) largest = fabs(values[i]);
        if (isnan(values[i])) has_nan = true;
    }
    if (isinf(largest)) return largest;
    if (has_nan) return NAN;
    if (largest == 0) return 0;
    const double scale = largest > 0x1p300 ? 0x1p-700 : largest < 0x1p-300 ? 0x1p700 : 1;
    double sum = 0;
    double error = 0;
    for (int i = 0; i < count; i++) {
        const double x = values[i] * scale;
        const double next = sum + x * x;
        const double added = next - sum;
        error += (sum - (next - added)) + (x * x - added) + error_of_square(x);
        sum = next;
    }
    const double root = sqrt(sum);
    const double residual = (sum - root * root) + (error - error_of_square(root));
    return (root + residual / (2 * root)) / scale;
}
