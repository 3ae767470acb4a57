/* The robust likelihood: Student-t errors (4 degrees of freedom), errors that measures share, and
 * runs of measures that are 180 degrees off. twin/fits.py states the same in NumPy. */

/* The first estimate of the shared errors ignores residuals beyond this many standard deviations
 * (squared), counting those errors too. */
#define OUTLYING 16.

/* Newton steps after the first estimate. Each at least halves the error of a well-fitted term. */
#define SHARED_STEPS 2

/* The factor on the density of an angle alone that points away from the model: that of a measure
 * some fifty errors off. */
#define WRONG_SIDE 1e-7

/* The model of one measure's projections. An angle alone has no first one: in its place is whether
 * the model lies along the angle (1) or opposite (-1). */
typedef struct {
    block model[2];
} projections;

#define VECTORS (BLOCK / LANES)

INLINE int dimensions(const double *p)
{
    return (p[NORTH_1] || p[EAST_1]) + (p[NORTH_2] || p[EAST_2]);
}

/* That of Student's density: 3 for two projections, and 5/2 for one. */
INLINE vec to_power(vec x, int count)
{
    if (count == 2)
        return x * x * x;
    return x * x * sqrt_of(x);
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
        AT(x + i) = north * north + east * east;
        AT(y + i) = p[EAST_2] * north - p[NORTH_2] * east;
    }
    if (kind == ANGLE_ONLY)
        EACH(i) to->model[0][i] = y[i] < 0 ? -1. : 1.;
    if (kind == SEPARATION_ONLY) {
        double weight = p[NORTH_1] * p[NORTH_1] + p[EAST_1] * p[EAST_1];
        EACH(i) to->model[0][i] = sqrt(weight * x[i]);
    }
}

/* The values of measure j, less the effects of any shared `terms`. */
INLINE void own_values(const ab_shared *s, size_t j, const double *p, block *terms,
                       vec (*value)[VECTORS])
{
    for (int v = 0; v < VECTORS; v++)
        value[0][v] = ZERO + p[VALUE_1], value[1][v] = ZERO + p[VALUE_2];
    for (ptrdiff_t a = s->start[j]; terms && a < s->start[j + 1]; a++)
        for (int v = 0; v < VECTORS; v++) {
            vec term = AT(terms[s->term[a]] + v * LANES);
            value[0][v] -= s->effect[2 * a] * term, value[1][v] -= s->effect[2 * a + 1] * term;
        }
}

/* Add one measure's part to the slope of the log likelihood in the shared terms, which are NULL at
 * first. The residual is taken to the nearer of the model and its opposite. */
INLINE void add_slope(const ab_shared *s, size_t j, const double *p, int kind,
                      const projections *m, const double *precision, block *terms, block *slope)
{
    vec value[2][VECTORS];
    own_values(s, j, p, terms, value);
    double limit = OUTLYING, height = 4. + dimensions(p);
    for (ptrdiff_t a = s->start[j]; !terms && a < s->start[j + 1]; a++)
        limit += OUTLYING * (s->effect[2 * a] * s->effect[2 * a] +
                             s->effect[2 * a + 1] * s->effect[2 * a + 1]);
    for (int v = 0; v < VECTORS; v++) {
        vec first = AT(m->model[0] + v * LANES), second = AT(m->model[1] + v * LANES);
        vec overlap = value[0][v] * first + value[1][v] * second;
        if (kind == ANGLE_ONLY)
            overlap = first, first = ZERO;
        vec sign = if_below(overlap, ZERO, ZERO - 1., ZERO + 1.);
        first = value[0][v] - sign * first, second = value[1][v] - sign * second;
        vec square = AT(precision + v * LANES) * (first * first + second * second), weight;
        if (terms)
            weight = height / (4. + square);
        else
            weight = limit / at_least(square, ZERO + limit);
        value[0][v] = weight * first, value[1][v] = weight * second;
    }
    for (ptrdiff_t a = s->start[j]; a < s->start[j + 1]; a++) {
        double *sum = slope[s->term[a]], first = s->effect[2 * a], second = s->effect[2 * a + 1];
        for (int v = 0; v < VECTORS; v++)
            AT(sum + v * LANES) = AT(sum + v * LANES) + first * value[0][v] + second * value[1][v];
    }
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

/* Find the likeliest shared `terms`. */
INLINE void fit_shared(const ab_shared *s, size_t n, const double *measures, const ptrdiff_t *group,
                       const double *chain, block *scale, const projections *m, block *terms,
                       block *step)
{
    for (size_t k = 0; k < s->terms; k++)
        EACH_VEC(i) AT(terms[k] + i) = AT(step[k] + i) = ZERO;
    for (int done = 0; done <= SHARED_STEPS; done++) {
        for (size_t j = 0; j < n; j++)
            if (s->start[j] < s->start[j + 1])
                add_slope(s, j, measures + j * MEASURE_COLUMNS,
                          (int)chain[j * CHAIN_COLUMNS + KIND], m + j, scale[group[j]],
                          done ? terms : NULL, step);
        solve_sparse(s, step);
        /* The next slope starts from that of the prior. */
        for (size_t k = 0; k < s->terms; k++)
            EACH_VEC(i) AT(step[k] + i) = -(AT(terms[k] + i) += AT(step[k] + i));
    }
}

/* The densities of a measure as it stands and flipped. */
INLINE void densities(vec (*value)[VECTORS], const projections *m, const double *precision,
                      int count, int kind, block *density)
{
    for (int v = 0, i = 0; v < VECTORS; v++, i += LANES) {
        vec first = AT(m->model[0] + i), second = AT(m->model[1] + i), side = first, rate[2];
        if (kind == ANGLE_ONLY)
            first = ZERO;
        for (int flipped = 0; flipped < 2; flipped++, first = -first, second = -second) {
            vec a = value[0][v] - first, b = value[1][v] - second;
            rate[flipped] = 1. + 0.25 * AT(precision + i) * (a * a + b * b);
        }
        vec both = 1. / (rate[0] * rate[1]);
        for (int flipped = 0; flipped < 2; flipped++, side = -side) {
            vec result = to_power(both * rate[!flipped], count);
            if (kind == ANGLE_ONLY)
                result *= if_below(side, ZERO, ZERO + WRONG_SIDE, ZERO + 1.);
            AT(density[flipped] + i) = result;
        }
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
    block *scale = allocate((groups + 2 * k) * sizeof(block) + n * sizeof(projections));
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
            fit_shared(shared, n, measures, group, chain, scale, each, terms, step);

        EACH(i) state[0][i] = 1, state[1][i] = 0;
        for (size_t j = 0; j < n; j++) {
            const double *p = measures + j * MEASURE_COLUMNS, *link = chain + j * CHAIN_COLUMNS;
            vec value[2][VECTORS];
            own_values(shared, j, p, terms, value);
            densities(value, each + j, scale[group[j]], dimensions(p), (int)link[KIND], density);
            forward(link, lone, density, state, exponent);
        }
        EACH(i) result[i] = log(state[0][i] + state[1][i]) +
                            ((double)exponent[i] - 1023. * (double)n) * LN_2;
        for (size_t r = 0; r < k; r++) {
            EACH(i) result[i] -= 0.5 * scale[shared->group[r]][i] * terms[r][i] * terms[r][i];
            if (full)
                store(out + (1 + r) * m, terms[r], start, m);
        }
        /* A draw that is not finite leaves a NaN, which fails this comparison. */
        EACH(i) result[i] = result[i] < INFINITY ? result[i] : -INFINITY;
        store(out, result, start, m);
    }
    release(scale);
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
