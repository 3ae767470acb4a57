/* Radial velocities. With u the argument of latitude at time zero, a velocity is
 * K (p cos u + q sin u) plus a zero point, where p + i q is e + exp(-i nu) turned by the true
 * anomaly of time zero. */

/* An outlier follows Student's t with two degrees of freedom, so many times wider. */
#define OUTLIER_WIDTH 4.
/* So many densities are multiplied before a logarithm is taken. None is below 1e-44. */
#define FACTORS 6

typedef struct {
    orbit_block orbit;
    /* Of the true anomaly at time zero. */
    block cosine, sine;
    /* The basis at `time`: the two stars are often measured together. */
    block p, q;
    double time;
} velocity_block;

LOOP void load_velocity_block(velocity_block *v, const double *orbits, size_t start, size_t m)
{
    load_orbits(&v->orbit, orbits, start, m);
    EACH(i) {
        double cosine = v->orbit.cosine[i], sine = v->orbit.sine[i];
        double radius = 1 / sqrt(cosine * cosine + sine * sine);
        v->cosine[i] = cosine * radius;
        v->sine[i] = sine * radius;
    }
    v->time = NAN;
}

LOOP void move_to(velocity_block *v, double time)
{
    block sine, versine;
    if (time == v->time)
        return;
    v->time = time;
    solve_at(&v->orbit, time, sine, versine);
    EACH_VEC(i) {
        vec e = AT(v->orbit.shape.e + i), root = AT(v->orbit.root + i);
        vec scale = root / ((1. - e) + e * AT(versine + i));
        vec along = scale * root * (1. - AT(versine + i)), across = scale * AT(sine + i);
        AT(v->p + i) = along * AT(v->cosine + i) + across * AT(v->sine + i);
        AT(v->q + i) = along * AT(v->sine + i) - across * AT(v->cosine + i);
    }
}

/* `out` has shape (2, n, m). */
LOOP void velocity_basis(size_t m, const double *orbits, size_t n, const double *time, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        velocity_block v;
        load_velocity_block(&v, orbits, start, m);
        for (size_t j = 0; j < n; j++) {
            move_to(&v, time[j]);
            store(out + j * m, v.p, start, m);
            store(out + (n + j) * m, v.q, start, m);
        }
    }
}

/* For each group, the weighted sums of the products of (1, p, q, value), packed by rows. */
LOOP int velocity_sums(size_t m, const double *orbits, size_t groups, const double *jitter,
                       size_t n, const double *rows, const ptrdiff_t *group, double *out)
{
    block *sums = allocate(groups * (VELOCITY_SUMS + 1) * sizeof(block));
    if (!sums)
        return -1;
    block *extra = sums + groups * VELOCITY_SUMS;
    for (size_t start = 0; start < m; start += BLOCK) {
        velocity_block v;
        load_velocity_block(&v, orbits, start, m);
        memset(sums, 0, groups * VELOCITY_SUMS * sizeof(block));
        for (size_t g = 0; g < groups; g++)
            load(extra[g], jitter + g * m, start, m);
        for (size_t j = 0; j < n; j++) {
            const double *row = rows + j * VELOCITY_COLUMNS;
            block *sum = sums + group[j] * VELOCITY_SUMS;
            move_to(&v, row[TIME]);
            EACH_VEC(i) {
                vec variance = row[VARIANCE] + row[SHARE] * AT(extra[group[j]] + i);
                vec weight = row[PRECISION] / variance;
                vec term[4] = {ZERO + 1., AT(v.p + i), AT(v.q + i), ZERO + row[VELOCITY]};
                for (int r = 0; r < 4; r++)
                    for (int c = 0; c <= r; c++)
                        AT(sum[PACKED(r, c)] + i) += weight * term[r] * term[c];
            }
        }
        for (size_t k = 0; k < groups * VELOCITY_SUMS; k++)
            store(out + k * m, sums[k], start, m);
    }
    release(sums);
    return 0;
}

/* exp(-x) for x >= 0, to 1e-12. Beyond x = 100 it gives exp(-100). */
INLINE double decay(double x)
{
    double y = (x < 100 ? x : 100) * (-1. / 1024), sum = 1;
    for (int k = 9; k > 0; k--)
        sum = 1 + sum * y * (1. / k);
    for (int k = 0; k < 10; k++)
        sum *= sum;
    return sum;
}

/* The density of a value about a model, times the error and the root of 2 pi. */
LOOP void contaminated(double value, double outlier, const double *restrict model,
                       const double *restrict inverse_variance, double *restrict density)
{
    EACH(i) {
        double square = (value - model[i]) * (value - model[i]) * inverse_variance[i];
        double wide = 1 + (square < 1e20 ? square : 1e20) / (2 * OUTLIER_WIDTH * OUTLIER_WIDTH);
        /* The root of pi over two is the height of that t over the Gaussian's. */
        double tail = (0.88622692545275801 / OUTLIER_WIDTH) / (wide * sqrt(wide));
        density[i] = (1 - outlier) * decay(square / 2) + outlier * tail;
    }
}

INLINE void model_row(velocity_block *v, const double *row, block *terms, double *restrict model,
                      double *restrict inverse_variance)
{
    move_to(v, row[TIME]);
    EACH_VEC(i) {
        AT(model + i) = AT(terms[0] + i) * AT(v->p + i) + AT(terms[1] + i) * AT(v->q + i) +
                        AT(terms[2] + i);
        AT(inverse_variance + i) = 1. / (row[VARIANCE] + row[SHARE] * AT(terms[3] + i));
    }
}

/* The log likelihood, less n/2 ln(2 pi). `terms` has shape (groups, 4, m). */
LOOP int velocity_likelihood(size_t m, const double *orbits, size_t groups, const double *terms,
                             size_t n, const double *rows, const ptrdiff_t *group, double *out)
{
    block *loaded = allocate(groups * VELOCITY_TERMS * sizeof(block));
    if (!loaded)
        return -1;
    for (size_t start = 0; start < m; start += BLOCK) {
        velocity_block v;
        block model[2], inverse[2], density[4], product, precision, total = {0};
        load_velocity_block(&v, orbits, start, m);
        for (size_t k = 0; k < groups * VELOCITY_TERMS; k++)
            load(loaded[k], terms + k * m, start, m);
        EACH(i) product[i] = precision[i] = 1;
        for (size_t j = 0, factors = 0; j < n;) {
            const double *row = rows + j * VELOCITY_COLUMNS, *next = row + VELOCITY_COLUMNS;
            int count = row[SWAP] > 0 && j + 1 < n ? 2 : 1;
            for (int k = 0; k < count; k++) {
                block *own = loaded + group[j + k] * VELOCITY_TERMS;
                model_row(&v, k ? next : row, own, model[k], inverse[k]);
                EACH(i) precision[i] *= inverse[k][i];
            }
            if (count == 2) {
                for (int k = 0; k < 4; k++) {
                    double value = (k == 0 || k == 3 ? row : next)[VELOCITY];
                    double outlier = (k % 2 ? next : row)[OUTLIER];
                    contaminated(value, outlier, model[k % 2], inverse[k % 2], density[k]);
                }
                EACH(i) product[i] *= (1 - row[SWAP]) * density[0][i] * density[1][i] +
                                      row[SWAP] * density[2][i] * density[3][i];
            } else if (row[OUTLIER] > 0) {
                contaminated(row[VELOCITY], row[OUTLIER], model[0], inverse[0], density[0]);
                EACH(i) product[i] *= density[0][i];
            } else {
                EACH(i) {
                    double residual = row[VELOCITY] - model[0][i];
                    total[i] -= 0.5 * residual * residual * inverse[0][i];
                }
            }
            j += count, factors += count;
            if (factors >= FACTORS || j == n) {
                EACH(i) total[i] += log(product[i] * sqrt(precision[i]));
                EACH(i) product[i] = precision[i] = 1;
                factors = 0;
            }
        }
        store(out, total, start, m);
    }
    release(loaded);
    return 0;
}
