/* The robust likelihood: Student-t errors (4 degrees of freedom), errors that measures share, and
 * runs of measures that are 180 degrees off. twin.py states the same in NumPy. */

/* The first estimate of the shared errors ignores residuals beyond this many standard deviations
 * (squared), counting those errors too. */
#define OUTLYING 16.

/* Newton steps after the first estimate. Each at least halves the error of a well-fitted term. */
#define SHARED_STEPS 2

/* The factor on the density of an angle alone that points away from the model: that of a measure
 * some fifty errors off. */
#define WRONG_SIDE 1e-7

/* One measure's projections: the model, and what is left of the values without shared errors. */
typedef struct {
    block model[2], value[2];
    /* For an angle alone: whether the model lies along it (1) or opposite (-1). Otherwise 0. */
    block side;
} projections;

INLINE int dimensions(const double *p)
{
    return (p[NORTH_1] || p[EAST_1]) + (p[NORTH_2] || p[EAST_2]);
}

INLINE void project(const orbit_block *o, block *restrict c, const double *p, int kind,
                    projections *restrict to)
{
    block x, y;
    basis_at(o, p[TIME], x, y);
    EACH_VEC(i) {
        vec north = AT(c[0] + i) * AT(x + i) + AT(c[2] + i) * AT(y + i);
        vec east = AT(c[1] + i) * AT(x + i) + AT(c[3] + i) * AT(y + i);
        AT(to->model[0] + i) = p[NORTH_1] * north + p[EAST_1] * east;
        AT(to->model[1] + i) = p[NORTH_2] * north + p[EAST_2] * east;
        AT(to->value[0] + i) = ZERO + p[VALUE_1];
        AT(to->value[1] + i) = ZERO + p[VALUE_2];
        AT(x + i) = north * north + east * east;
        AT(y + i) = p[EAST_2] * north - p[NORTH_2] * east;
    }
    EACH(i) to->side[i] = kind != ANGLE_ONLY ? 0. : y[i] < 0 ? -1. : 1.;
    if (kind == SEPARATION_ONLY) {
        double weight = p[NORTH_1] * p[NORTH_1] + p[EAST_1] * p[EAST_1];
        EACH(i) to->model[0][i] = sqrt(weight * x[i]);
    }
}

/* Add one measure's part to the slope of the log likelihood in the shared terms. The residual is
 * taken to the nearer of the model and its opposite. */
INLINE void add_slope(const ab_shared *s, size_t j, const projections *restrict m,
                      const double *restrict precision, int count, int first, block *slope)
{
    block residual[2], square;
    EACH(i) {
        double overlap = m->value[0][i] * m->model[0][i] + m->value[1][i] * m->model[1][i];
        double sign = m->side[i] != 0 ? m->side[i] : overlap < 0 ? -1. : 1.;
        residual[0][i] = m->value[0][i] - sign * m->model[0][i];
        residual[1][i] = m->value[1][i] - sign * m->model[1][i];
        square[i] = precision[i] * (residual[0][i] * residual[0][i] +
                                    residual[1][i] * residual[1][i]);
    }
    if (first) {
        double limit = OUTLYING;
        for (ptrdiff_t a = s->start[j]; a < s->start[j + 1]; a++)
            limit += OUTLYING * (s->effect[2 * a] * s->effect[2 * a] +
                             s->effect[2 * a + 1] * s->effect[2 * a + 1]);
        EACH(i) square[i] = limit / (square[i] > limit ? square[i] : limit);
    }
    else
        EACH(i) square[i] = (4. + count) / (4. + square[i]);
    for (ptrdiff_t a = s->start[j]; a < s->start[j + 1]; a++)
        EACH_VEC(i) AT(slope[s->term[a]] + i) +=
            AT(square + i) * (s->effect[2 * a] * AT(residual[0] + i) +
                              s->effect[2 * a + 1] * AT(residual[1] + i));
}

/* Solve L L' x = b in place, for a sparse L whose rows end in their diagonal. */
INLINE void solve_sparse(const ab_shared *s, block *x)
{
    for (size_t r = 0; r < s->terms; r++) {
        ptrdiff_t last = s->row_start[r + 1] - 1;
        vec sum[BLOCK / LANES];
        EACH_VEC(i) sum[i / LANES] = AT(x[r] + i);
        for (ptrdiff_t a = s->row_start[r]; a < last; a++)
            EACH_VEC(i) sum[i / LANES] -= s->factor[a] * AT(x[s->column[a]] + i);
        EACH_VEC(i) AT(x[r] + i) = sum[i / LANES] * (1 / s->factor[last]);
    }
    for (size_t r = s->terms; r-- > 0;) {
        ptrdiff_t last = s->row_start[r + 1] - 1;
        vec known[BLOCK / LANES];
        EACH_VEC(i) AT(x[r] + i) = known[i / LANES] = AT(x[r] + i) * (1 / s->factor[last]);
        for (ptrdiff_t a = s->row_start[r]; a < last; a++)
            EACH_VEC(i) AT(x[s->column[a]] + i) -= s->factor[a] * known[i / LANES];
    }
}

/* Find the likeliest shared `terms`, and take them out of the values. */
INLINE void remove_shared(const ab_shared *s, size_t n, const double *measures,
                          const ptrdiff_t *group, block *scale, projections *m, block *terms,
                          block *step)
{
    for (size_t k = 0; k < s->terms; k++)
        EACH(i) terms[k][i] = 0;
    for (int done = 0; done <= SHARED_STEPS; done++) {
        for (size_t k = 0; k < s->terms; k++)
            EACH_VEC(i) AT(step[k] + i) = -AT(terms[k] + i);
        for (size_t j = 0; j < n; j++)
            if (s->start[j] < s->start[j + 1])
                add_slope(s, j, m + j, scale[group[j]], dimensions(measures + j * MEASURE_COLUMNS),
                          !done, step);
        solve_sparse(s, step);
        for (size_t k = 0; k < s->terms; k++)
            EACH_VEC(i) AT(terms[k] + i) += AT(step[k] + i);
        for (size_t j = 0; j < n; j++)
            for (ptrdiff_t a = s->start[j]; a < s->start[j + 1]; a++)
                EACH_VEC(i) {
                    AT(m[j].value[0] + i) -= s->effect[2 * a] * AT(step[s->term[a]] + i);
                    AT(m[j].value[1] + i) -= s->effect[2 * a + 1] * AT(step[s->term[a]] + i);
                }
    }
}

/* The densities of a measure as it stands and flipped. */
INLINE void densities(const projections *restrict m, const double *restrict precision, int count,
                      block *restrict density)
{
    for (int flipped = 0; flipped < 2; flipped++) {
        double sign = flipped ? -1. : 1., *d = density[flipped];
        EACH_VEC(i) {
            vec a = AT(m->value[0] + i) - sign * AT(m->model[0] + i);
            vec b = AT(m->value[1] + i) - sign * AT(m->model[1] + i);
            AT(d + i) = 1. + 0.25 * AT(precision + i) * (a * a + b * b);
        }
        /* The power is -3 for two projections, and -5/2 for one. */
        if (count == 2)
            EACH(i) d[i] = 1 / (d[i] * d[i] * d[i]);
        else
            EACH(i) d[i] = 1 / (d[i] * d[i] * sqrt(d[i]));
        if (count == 1)
            EACH(i) d[i] *= m->side[i] * sign < 0 ? WRONG_SIDE : 1.;
    }
}

/* One step of the forward algorithm. The binary exponent of the likelihood is kept apart: no
 * logarithms, and no underflow. */
INLINE void forward(const double *link, const double *restrict flip, block *restrict density,
                    block *restrict state, uint64_t *restrict exponent)
{
    EACH(i) {
        double lone = link[LONE] * flip[i], as_is = density[0][i], flipped = density[1][i];
        double direct = state[0][i] * (1 - link[ENTER]) + state[1][i] * (1 - link[STAY]);
        double reversed = state[0][i] * link[ENTER] + state[1][i] * link[STAY];
        direct *= (1 - lone) * as_is + lone * flipped;
        reversed *= lone * as_is + (1 - lone) * flipped;
        double total = direct + reversed, inverse;
        uint64_t bits;
        memcpy(&bits, &total, 8);
        exponent[i] += bits >> 52;
        bits = 0x7fe0000000000000u - (bits & 0x7ff0000000000000u);
        memcpy(&inverse, &bits, 8);
        state[0][i] = direct * inverse;
        state[1][i] = reversed * inverse;
    }
}

/* `precision` has a row per group of measures, the inverse square of its error scale, and `flip`
 * is the probability of a lone flip. The measures are in the order of their `chain`. The first row
 * of `out` is the log likelihood, less the terms in the scales alone; if `full`, the shared terms
 * follow. */
LOOP int robust(size_t m, const double *orbits, const double *constants, size_t groups,
                const double *precision, const double *flip, size_t n, const double *measures,
                const ptrdiff_t *group, const double *chain, const ab_shared *shared, int full,
                double *out)
{
    size_t k = shared->terms;
    block *scale = malloc((groups + 2 * k) * sizeof(block) + n * sizeof(projections));
    if (!scale)
        return -1;
    block *terms = scale + groups, *step = terms + k;
    projections *each = (projections *)(step + k);

    for (size_t start = 0; start < m; start += BLOCK) {
        orbit_block o;
        block c[4], lone, state[2], density[2], result;
        uint64_t exponent[BLOCK] = {0};
        load_orbits(&o, orbits, start, m);
        load(lone, flip, start, m);
        for (int r = 0; r < 4; r++)
            load(c[r], constants + r * m, start, m);
        for (size_t g = 0; g < groups; g++)
            load(scale[g], precision + g * m, start, m);
        for (size_t j = 0; j < n; j++)
            project(&o, c, measures + j * MEASURE_COLUMNS, (int)chain[j * CHAIN_COLUMNS + KIND],
                    each + j);
        if (k)
            remove_shared(shared, n, measures, group, scale, each, terms, step);

        EACH(i) state[0][i] = 1, state[1][i] = 0;
        for (size_t j = 0; j < n; j++) {
            densities(each + j, scale[group[j]], dimensions(measures + j * MEASURE_COLUMNS),
                      density);
            forward(chain + j * CHAIN_COLUMNS, lone, density, state, exponent);
        }
        EACH(i) result[i] = log(state[0][i] + state[1][i]) +
                            ((double)exponent[i] - 1023. * (double)n) * 0.69314718055994531;
        for (size_t r = 0; r < k; r++) {
            EACH(i) result[i] -= 0.5 * scale[shared->group[r]][i] * terms[r][i] * terms[r][i];
            if (full)
                store(out + (1 + r) * m, terms[r], start, m);
        }
        /* A draw that is not finite leaves a NaN, which fails this comparison. */
        EACH(i) result[i] = result[i] < INFINITY ? result[i] : -INFINITY;
        store(out, result, start, m);
    }
    free(scale);
    return 0;
}

/* The forward-backward algorithm for m orbits. `ratio`, shape (m, n), is the density of each
 * measure flipped over its density as it stands. `out`, shape (3, m, n), gets the factors of the
 * likelihood over that with no flips, the probability of a flip, and that of a lone one. */
LOOP void flips(size_t m, size_t n, const double *ratio, const double *flip, const double *chain,
                double *out)
{
    for (size_t i = 0; i < m; i++) {
        const double *r = ratio + i * n;
        double *factor = out + i * n, *flipped = factor + m * n, *lone = flipped + m * n;
        /* On the way forward, the last two hold the probability of each state so far. */
        double direct = 1, reversed = 0;
        for (size_t j = 0; j < n; j++) {
            const double *link = chain + j * CHAIN_COLUMNS, f = link[LONE] * flip[i];
            double a = direct * (1 - link[ENTER]) + reversed * (1 - link[STAY]);
            double b = direct * link[ENTER] + reversed * link[STAY];
            a *= 1 - f + f * r[j], b *= f + (1 - f) * r[j];
            factor[j] = a + b;
            flipped[j] = direct = a / (a + b);
            lone[j] = reversed = b / (a + b);
        }
        direct = reversed = 1;
        for (size_t j = n; j-- > 0;) {
            const double *link = chain + j * CHAIN_COLUMNS, f = link[LONE] * flip[i];
            double as_direct = 1 - f + f * r[j], as_reversed = f + (1 - f) * r[j];
            double a = flipped[j] * direct / as_direct, b = lone[j] * reversed / as_reversed;
            flipped[j] = (a * f + b * (1 - f)) * r[j];
            lone[j] = (a * r[j] + b) * f;
            a = direct * as_direct / factor[j], b = reversed * as_reversed / factor[j];
            direct = (1 - link[ENTER]) * a + link[ENTER] * b;
            reversed = (1 - link[STAY]) * a + link[STAY] * b;
        }
    }
}
