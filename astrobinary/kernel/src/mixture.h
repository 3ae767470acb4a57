/* Mixtures of Student-t components, the proposals of the importance sampler.
 *
 * A component is height / (1 + |y|^2)^power with y = whiten (point - mean), `whiten` being lower
 * triangular. A whole power needs no exponential. */

/* Leaves y, with 1 / (1 + |y|^2) in `taper`, and the component's density. */
INLINE void component(int d, block *point, const double *mean, const double *whiten,
                      double height, int power, block *restrict y, double *restrict taper,
                      double *restrict density)
{
    block offset[MAX_DIMENSION];
    EACH(i) taper[i] = 1;
    for (int r = 0; r < d; r++) {
        vec sum[BLOCK / LANES];
        EACH_VEC(i) {
            AT(offset[r] + i) = AT(point[r] + i) - mean[r];
            sum[i / LANES] = ZERO;
        }
        for (int c = 0; c <= r; c++)
            EACH_VEC(i) sum[i / LANES] += whiten[r * d + c] * AT(offset[c] + i);
        EACH_VEC(i) {
            AT(y[r] + i) = sum[i / LANES];
            AT(taper + i) += sum[i / LANES] * sum[i / LANES];
        }
    }
    vec value[BLOCK / LANES];
    EACH_VEC(i) {
        AT(taper + i) = 1. / AT(taper + i);
        value[i / LANES] = ZERO + height;
    }
    for (int k = 0; k < power; k++)
        EACH_VEC(i) value[i / LANES] *= AT(taper + i);
    EACH_VEC(i) AT(density + i) = value[i / LANES];
}

LOOP void mixture_density(size_t m, int d, const double *points, size_t components,
                          const double *mean, const double *whiten, const double *height,
                          int power, double *density)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        block point[MAX_DIMENSION], y[MAX_DIMENSION], taper, one, sum = {0};
        for (int r = 0; r < d; r++)
            load(point[r], points + r * m, start, m);
        for (size_t k = 0; k < components; k++) {
            component(d, point, mean + k * d, whiten + k * d * d, height[k], power, y, taper, one);
            EACH(i) sum[i] += one[i];
        }
        store(density, sum, start, m);
    }
}

INLINE void add_product(vec *sum, const double *a, const double *b)
{
    vec partial = ZERO;
    EACH_VEC(i) partial += AT(a + i) * AT(b + i);
    *sum += partial;
}

/* The sums for a step of expectation-maximisation. With s = weight * density, a component's row
 * holds the sums of s and of s^2, then those of s * taper * v v' for v = (1, y), packed by rows. */
LOOP void mixture_moments(size_t m, int d, const double *points, const double *weight,
                          size_t components, const double *mean, const double *whiten,
                          const double *height, int power, double *moments)
{
    int count = 2 + PACKED(d + 1, 0);
    for (size_t k = 0; k < components; k++) {
        vec sum[2 + PACKED(MAX_DIMENSION + 1, 0)];
        block point[MAX_DIMENSION], v[MAX_DIMENSION + 1], taper, share, w, scaled;
        for (int s = 0; s < count; s++)
            sum[s] = ZERO;
        EACH(i) v[0][i] = 1;
        for (size_t start = 0; start < m; start += BLOCK) {
            for (int r = 0; r < d; r++)
                load(point[r], points + r * m, start, m);
            load_weights(w, weight, start, m);
            component(d, point, mean + k * d, whiten + k * d * d, height[k], power, v + 1, taper,
                      share);
            /* Squares of smaller shares would be subnormal numbers, which are slow. */
            EACH(i) share[i] = share[i] * w[i] > 1e-100 ? share[i] * w[i] : 0;
            add_product(sum, share, v[0]);
            add_product(sum + 1, share, share);
            for (int r = 0; r <= d; r++) {
                EACH(i) scaled[i] = share[i] * taper[i] * v[r][i];
                for (int c = 0; c <= r; c++)
                    add_product(sum + 2 + PACKED(r, c), scaled, v[c]);
            }
        }
        for (int s = 0; s < count; s++)
            moments[k * count + s] = sum_of(sum[s]);
    }
}

/* Points from d rows of `deviates`, each column times its `scale`. The columns belong to the
 * components in turn, `counts` of them to each. */
LOOP void mixture_points(size_t m, int d, const double *deviates, const double *scale,
                         size_t components, const ptrdiff_t *counts, const double *mean,
                         const double *root, double *restrict out)
{
    for (size_t k = 0, start = 0; k < components; start += counts[k++], root += d * d)
        for (int r = 0; r < d; r++) {
            double *row = out + r * m + start;
            for (ptrdiff_t i = 0; i < counts[k]; i++)
                row[i] = 0;
            for (int c = 0; c <= r; c++)
                for (ptrdiff_t i = 0; i < counts[k]; i++)
                    row[i] += root[r * d + c] * deviates[c * m + start + i];
            for (ptrdiff_t i = 0; i < counts[k]; i++)
                row[i] = mean[k * d + r] + scale[start + i] * row[i];
        }
}
