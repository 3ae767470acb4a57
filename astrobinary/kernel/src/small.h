/* Stacks of small symmetric matrices, one after another, for which LAPACK's overhead is most of
 * the cost. No side is longer than MAX_SMALL. */

/* Each of `out` is C'(M C | v): k rows of k + 1, for an n by k matrix C of `columns`. */
LOOP void restrict_to(size_t m, int n, int k, const double *matrix, const double *vector,
                      const double *columns, double *out)
{
    for (size_t i = 0; i < m; i++, matrix += n * n, vector += n, columns += n * k) {
        double right[MAX_SMALL][MAX_SMALL + 1];
        for (int r = 0; r < n; r++) {
            for (int c = 0; c < k; c++) {
                double sum = 0;
                for (int j = 0; j < n; j++)
                    sum += matrix[r * n + j] * columns[j * k + c];
                right[r][c] = sum;
            }
            right[r][k] = vector[r];
        }
        for (int r = 0; r < k; r++, out += k + 1)
            for (int c = 0; c <= k; c++) {
                double sum = 0;
                for (int j = 0; j < n; j++)
                    sum += columns[j * k + r] * right[j][c];
                out[c] = sum;
            }
    }
}

/* Each of `out` is the lower Cholesky factor of M, and below it the solution of M x = v. A pivot
 * that rounding has spoilt is made small, so that a singular M gives a finite solution. */
LOOP void factorise(size_t m, int n, const double *matrix, const double *vector, double *out)
{
    for (size_t i = 0; i < m; i++, matrix += n * n, vector += n, out += n * (n + 1)) {
        double inverse[MAX_SMALL], *x = out + n * n;
        for (int r = 0; r < n; r++) {
            double *row = out + r * n, sum = 0;
            for (int c = 0; c <= r; c++) {
                sum = matrix[r * n + c];
                for (int j = 0; j < c; j++)
                    sum -= row[j] * out[c * n + j];
                if (c < r)
                    row[c] = sum * inverse[c], out[c * n + r] = 0;
            }
            double least = SINGULAR * fabs(matrix[r * n + r]) + 1e-200;
            row[r] = sqrt(sum > least ? sum : least);
            inverse[r] = 1 / row[r];
            sum = vector[r];
            for (int j = 0; j < r; j++)
                sum -= row[j] * x[j];
            x[r] = sum * inverse[r];
        }
        for (int r = n - 1; r >= 0; r--) {
            for (int j = r + 1; j < n; j++)
                x[r] -= out[j * n + r] * x[j];
            x[r] *= inverse[r];
        }
    }
}
