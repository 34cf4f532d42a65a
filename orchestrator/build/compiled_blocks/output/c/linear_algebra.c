/* NumPy's linear algebra, on matrices whose rows follow each other. Each function overwrites its arguments. */

static void swap_rows(double *matrix, int columns, int one, int other)
{
    for (int column = 0; column < columns; column++) {
        const double kept = matrix[one * columns + column];
        matrix[one * columns + column] = matrix[other * columns + column];
        matrix[other * columns + column] = kept;
    }
}

/* Gaussian elimination with partial pivoting, of a matrix and of the right sides beside it.
 * Returns the sign of the rows' permutation, or 0 if the matrix is singular. */
static int eliminate(double *matrix, double *right, int size, int columns)
{
    int parity = 1;
    for (int k = 0; k < size; k++) {
        int pivot = k;
        for (int row = k + 1; row < size; row++) {
            if (fabs(matrix[row * size + k]) > fabs(matrix[pivot * size + k])) pivot = row;
        }
        if (matrix[pivot * size + k] == 0) return 0;
        if (pivot != k) {
            swap_rows(matrix, size, k, pivot);
            swap_rows(right, columns, k, pivot);
            parity = -parity;
        }
        for (int row = k + 1; row < size; row++) {
            const double factor = matrix[row * size + k] / matrix[k * size + k];
            for (int j = k + 1; j < size; j++) matrix[row * size + j] -= factor * matrix[k * size + j];
            for (int j = 0; j < columns; j++) right[row * columns + j] -= factor * right[k * columns + j];
        }
    }
    return parity;
}

/* Replaces the right sides by the solutions. Returns false if the matrix is singular. */
static bool solve_linear(double *matrix, double *right, int size, int columns)
{
    if (eliminate(matrix, right, size, columns) == 0) return false;
    for (int row = size - 1; row >= 0; row--) {
        for (int j = 0; j < columns; j++) {
            double rest = right[row * columns + j];
            for (int k = row + 1; k < size; k++) rest -= matrix[row * size + k] * right[k * columns + j];
            right[row * columns + j] = rest / matrix[row * size + row];
        }
    }
    return true;
}

static double determinant_of(double *matrix, int size)
{
    double product = eliminate(matrix, NULL, size, 0);
    for (int k = 0; k < size && product != 0; k++) product *= matrix[k * size + k];
    return product;
}

/* Replaces a matrix by its lower Cholesky factor. Returns false if it is not positive definite. */
static bool factor_cholesky(double *matrix, int size)
{
    for (int row = 0; row < size; row++) {
        for (int column = 0; column <= row; column++) {
            double rest = matrix[row * size + column];
            for (int k = 0; k < column; k++) rest -= matrix[row * size + k] * matrix[column * size + k];
            if (column == row && rest <= 0) return false;
            matrix[row * size + column] = column == row ? sqrt(rest) : rest / matrix[column * size + column];
        }
        for (int column = row + 1; column < size; column++) matrix[row * size + column] = 0;
    }
    return true;
}

/* The product of two square matrices, which must not be one of them. */
static void multiply_square(double *product, const double *left, const double *right, int size)
{
    for (int row = 0; row < size; row++) {
        for (int column = 0; column < size; column++) {
            double sum = 0;
            for (int k = 0; k < size; k++) sum += left[row * size + k] * right[k * size + column];
            product[row * size + column] = sum;
        }
    }
}

/* Replaces a matrix by its exponential, by scaling, Taylor's series and squaring. The identity is added last, so that
   small elements beside large ones keep their digits. `work` holds three matrices. Returns false if it is not finite. */
static bool exponentiate(double *matrix, double *work, int size)
{
    const int count = size * size;
    double *scaled = work;
    double *term = work + count;
    double *product = work + 2 * count;
    double norm = 0;
    for (int i = 0; i < count; i++) norm += fabs(matrix[i]);
    if (!isfinite(norm)) return false;
    int squarings = 0;
    while (ldexp(norm, -squarings) > 0.5) squarings++;
    for (int i = 0; i < count; i++) matrix[i] = term[i] = scaled[i] = ldexp(matrix[i], -squarings);
    for (int order = 2; order <= 15; order++) {
        multiply_square(product, term, scaled, size);
        for (int i = 0; i < count; i++) term[i] = product[i] / order;
        for (int i = 0; i < count; i++) matrix[i] += term[i];
    }
    for (int turn = 0; turn < squarings; turn++) {
        multiply_square(product, matrix, matrix, size);
        for (int i = 0; i < count; i++) matrix[i] = 2 * matrix[i] + product[i];
    }
    for (int row = 0; row < size; row++) matrix[row * size + row] += 1;
    return true;
}
