/* What the optimiser needs at each of its trial orbits: the constants, by reweighted least squares,
 * and the slope and the curvature in three coordinates with the constants free.
 *
 * A block holds a few orbits, each with its three neighbours for the derivatives. */

#define TRIALS (BLOCK / 4)
/* Steps that turn each separation alone towards the orbit's own position. */
#define SEPARATION_STEPS 3

/* One measured projection. */
typedef struct {
    vec axis[2];
    /* Its derivatives by the constants, and by the coordinates. */
    vec design[4], slope[3];
    size_t measure;
    int second, separation;
    double value;
    /* To a whole line of the cache. */
    char padding[40];
} equation;

/* A vector of orbits, with the space to work on it. */
typedef struct {
    size_t n, count;
    int k;
    const double *measures, *nuisance;
    /* The basis at each measure; the orbits start at `lane`, and each neighbour TRIALS later. */
    block *x, *y;
    int lane;
    equation *rows;
    vec *weight, *sign;
    /* The normal matrix as L D L', packed, with 1 / D on its diagonal; and the solution. */
    vec factor[10], constants[4];
} trial;

/* The separations alone come last. Returns how many others there are. */
INLINE size_t list_equations(trial *t, const unsigned char *separation_only)
{
    size_t linear = t->count = 0;
    for (int separation = 0; separation < 2; separation++) {
        linear = t->count;
        for (size_t j = 0; j < t->n; j++)
            for (int second = 0; second < 2 && !separation_only[j] == !separation; second++) {
                const double *p = t->measures + j * MEASURE_COLUMNS + 3 * second;
                if (p[NORTH_1] || p[EAST_1]) {
                    equation *row = t->rows + t->count++;
                    row->measure = j, row->second = second, row->separation = separation;
                    row->value = p[VALUE_1];
                    row->axis[0] = ZERO + p[NORTH_1], row->axis[1] = ZERO + p[EAST_1];
                }
            }
    }
    return linear;
}

INLINE void set_design(const trial *t, equation *row)
{
    vec x = AT(t->x[row->measure] + t->lane), y = AT(t->y[row->measure] + t->lane);
    for (int r = 0; r < 2; r++)
        row->design[r] = x * row->axis[r], row->design[r + 2] = y * row->axis[r];
}

/* Take the nuisance terms out of the four columns of the design, or else the three of the slope. */
INLINE void project_out(const trial *t, int of_design)
{
    int columns = of_design ? 4 : 3;
    vec along[MAX_NUISANCE][4];
    for (int s = 0; s < t->k; s++) {
        vec sum[4] = {ZERO, ZERO, ZERO, ZERO};
        for (const equation *row = t->rows; row < t->rows + t->count; row++)
            for (int c = 0; c < columns && !row->second; c++)
                sum[c] += t->nuisance[row->measure * t->k + s] *
                          (of_design ? row->design : row->slope)[c];
        for (int c = 0; c < columns; c++)
            along[s][c] = sum[c];
    }
    for (equation *row = t->rows; t->k && row < t->rows + t->count; row++) {
        vec sum[4] = {ZERO, ZERO, ZERO, ZERO};
        for (int s = 0; s < t->k && !row->second; s++)
            for (int c = 0; c < columns; c++)
                sum[c] += t->nuisance[row->measure * t->k + s] * along[s][c];
        for (int c = 0; c < columns; c++)
            (of_design ? row->design : row->slope)[c] -= sum[c];
    }
}

INLINE vec signed_value(const trial *t, const equation *row)
{
    return row->separation ? ZERO + row->value : row->value * t->sign[row->measure];
}

/* Add some equations to a packed normal matrix and, after it, the right-hand side. */
INLINE void add_equations(const trial *t, size_t from, size_t to, const vec *before, vec *after)
{
    vec sum[14];
    for (int s = 0; s < 14; s++)
        sum[s] = before ? before[s] : ZERO;
    for (const equation *row = t->rows + from; row < t->rows + to; row++) {
        vec value = signed_value(t, row);
        for (int r = 0; r < 4; r++) {
            vec scaled = t->weight[row->measure] * row->design[r];
            for (int c = 0; c <= r; c++)
                sum[PACKED(r, c)] += scaled * row->design[c];
            sum[10 + r] += scaled * value;
        }
    }
    for (int s = 0; s < 14; s++)
        after[s] = sum[s];
}

INLINE void substitute(const vec *factor, vec *x)
{
    for (int r = 1; r < 4; r++)
        for (int c = 0; c < r; c++)
            x[r] -= factor[PACKED(r, c)] * x[c];
    for (int r = 3; r >= 0; r--) {
        x[r] *= factor[PACKED(r, r)];
        for (int c = r + 1; c < 4; c++)
            x[r] -= factor[PACKED(c, r)] * x[c];
    }
}

/* A pivot that rounding has spoilt is made small, so that the solution is always finite. */
INLINE void solve_sums(trial *t, const vec *sums)
{
    for (int r = 0; r < 4; r++) {
        vec row[4], least = SINGULAR * sums[PACKED(r, r)] + 1e-200;
        for (int c = 0; c <= r; c++) {
            row[c] = sums[PACKED(r, c)];
            for (int s = 0; s < c; s++)
                row[c] -= row[s] * t->factor[PACKED(c, s)];
            t->factor[PACKED(r, c)] = c < r ? row[c] * t->factor[PACKED(c, c)]
                                            : 1. / at_least(row[c] + least, least);
        }
        t->constants[r] = sums[10 + r];
    }
    substitute(t->factor, t->constants);
}

/* The first least squares. A separation alone is a projection along the orbit's own position,
 * which the other measures give at first, and Gauss-Newton steps then improve. */
INLINE void first_solution(trial *t, size_t linear)
{
    vec others[14], all[14], *c = t->constants;
    for (size_t r = 0; r < linear; r++)
        set_design(t, t->rows + r);
    if (linear == t->count)
        project_out(t, 1);
    add_equations(t, 0, linear, NULL, others);
    solve_sums(t, others);
    for (int done = 0; done < SEPARATION_STEPS && linear < t->count; done++) {
        for (equation *row = t->rows + linear; row < t->rows + t->count; row++) {
            const double *p = t->measures + row->measure * MEASURE_COLUMNS;
            vec x = AT(t->x[row->measure] + t->lane), y = AT(t->y[row->measure] + t->lane);
            vec north = c[0] * x + c[2] * y, east = c[1] * x + c[3] * y;
            vec scale = sqrt(p[NORTH_1] * p[NORTH_1] + p[EAST_1] * p[EAST_1]) /
                        (sqrt_of(north * north + east * east) + 1e-150);
            row->axis[0] = north * scale, row->axis[1] = east * scale;
            set_design(t, row);
        }
        add_equations(t, linear, t->count, others, all);
        solve_sums(t, all);
    }
}

INLINE vec fitted(const vec *constants, const equation *row)
{
    return (constants[0] * row->design[0] + constants[1] * row->design[1]) +
           (constants[2] * row->design[2] + constants[3] * row->design[3]);
}

INLINE void square_residuals(const trial *t, expected *each)
{
    for (size_t j = 0; j < t->n; j++)
        each[j].square[0] = each[j].square[1] = ZERO;
    for (const equation *row = t->rows; row < t->rows + t->count; row++) {
        vec model = fitted(t->constants, row), a = row->value - model, b = row->value + model;
        each[row->measure].square[0] += a * a, each[row->measure].square[1] += b * b;
    }
}

/* The packed normal matrix of (three coordinates, residual). What the constants can absorb is
 * taken out of each column before the sums, where it would cancel. */
INLINE void reduced_sums(const trial *t, double step, vec *out)
{
    const vec *c = t->constants;
    vec absorbed[3][4], sum[10];
    for (equation *row = t->rows; row < t->rows + t->count; row++) {
        const double *x = t->x[row->measure] + t->lane, *y = t->y[row->measure] + t->lane;
        vec by_x = (c[0] * row->axis[0] + c[1] * row->axis[1]) * (1 / step);
        vec by_y = (c[2] * row->axis[0] + c[3] * row->axis[1]) * (1 / step);
        for (int d = 0, i = TRIALS; d < 3; d++, i += TRIALS)
            row->slope[d] = by_x * (AT(x + i) - AT(x)) + by_y * (AT(y + i) - AT(y));
    }
    project_out(t, 0);
    for (int d = 0; d < 3; d++)
        for (int r = 0; r < 4; r++)
            absorbed[d][r] = ZERO;
    for (const equation *row = t->rows; row < t->rows + t->count; row++)
        for (int d = 0; d < 3; d++)
            for (int r = 0; r < 4; r++)
                absorbed[d][r] += (t->weight[row->measure] * row->slope[d]) * row->design[r];
    for (int d = 0; d < 3; d++)
        substitute(t->factor, absorbed[d]);
    for (int s = 0; s < 10; s++)
        sum[s] = ZERO;
    for (const equation *row = t->rows; row < t->rows + t->count; row++) {
        vec column[4];
        for (int d = 0; d < 3; d++)
            column[d] = row->slope[d] - fitted(absorbed[d], row);
        column[3] = signed_value(t, row) - fitted(c, row);
        for (int r = 0; r < 4; r++)
            for (int s = 0; s <= r; s++)
                sum[PACKED(r, s)] += (t->weight[row->measure] * column[r]) * column[s];
    }
    for (int s = 0; s < 10; s++)
        out[s] = sum[s];
}

INLINE void store_peaks(const trial *t, const vec *sums, vec score, size_t filled, double *out)
{
    for (int r = 0; r < 4; r++) {
        scatter(out + PEAK_CONSTANTS + r, t->constants[r], PEAK_COLUMNS, filled);
        for (int c = 0; c < 4; c++)
            scatter(out + PEAK_NORMAL + 4 * r + c, sums[c < r ? PACKED(r, c) : PACKED(c, r)],
                    PEAK_COLUMNS, filled);
    }
    scatter(out + PEAK_SCORE, score, PEAK_COLUMNS, filled);
}

/* `stepped` has shape (3, 4, m): the orbits, and then each with a `step` in each coordinate.
 * `weights`, shape (2, m, n), are each measure's weight and sign. They and the `parameters` of the
 * `noise` are improved in place, in so many `rounds`; with more than one they are a first guess.
 * Nuisance columns and separations alone do not occur together. */
LOOP int peaks(size_t m, const double *stepped, double step, size_t n, const double *measures,
               const unsigned char *separation_only, int k, const double *nuisance,
               const ab_noise *noise, int rounds, double *parameters, double *weights, double *out)
{
    trial t = {.n = n, .k = k, .measures = measures, .nuisance = nuisance};
    t.x = allocate(n * (2 * (sizeof(block) + sizeof(vec) + sizeof(equation)) + sizeof(expected)));
    if (!t.x)
        return -1;
    t.y = t.x + n;
    t.weight = (vec *)(t.y + n), t.sign = t.weight + n;
    expected *each = (expected *)(t.sign + n);
    t.rows = (equation *)(each + n);
    size_t linear = list_equations(&t, separation_only);

    for (size_t first = 0; first < m; first += TRIALS) {
        orbit_block o;
        double orbits[3 * BLOCK];
        for (size_t i = 0; i < 3 * BLOCK; i++) {
            size_t column = first + i % TRIALS;
            orbits[i] = stepped[i / TRIALS * m + (column < m ? column : m - 1)];
        }
        load_orbits(&o, orbits, 0, BLOCK);
        basis_at_all(&o, n, measures + TIME, MEASURE_COLUMNS, 0, t.x);

        for (t.lane = 0; t.lane < TRIALS && first + t.lane < m; t.lane += LANES) {
            size_t start = first + t.lane, filled = m - start;
            double *weight = weights + start * n, *sign = weight + m * n;
            vec own[MAX_DIMENSION], sums[14], score = ZERO;
            for (size_t j = 0; j < n; j++) {
                t.weight[j] = gather(weight + j, n, filled);
                t.sign[j] = gather(sign + j, n, filled);
            }
            for (size_t g = 0; rounds && g <= noise->groups; g++)
                own[g] = gather(parameters + g * m + start, 1, filled);
            first_solution(&t, linear);
            for (int done = 0; done < rounds; done++) {
                square_residuals(&t, each);
                reweight_vector(noise, n, measures, rounds > 1 && !done, each, own, t.weight,
                                t.sign, &score);
                add_equations(&t, 0, t.count, NULL, sums);
                solve_sums(&t, sums);
            }
            reduced_sums(&t, step, sums);
            store_peaks(&t, sums, score, filled, out + start * PEAK_COLUMNS);
            for (size_t g = 0; rounds && g <= noise->groups; g++)
                scatter(parameters + g * m + start, own[g], 1, filled);
            for (size_t j = 0; rounds && j < n; j++) {
                scatter(weight + j, t.weight[j], n, filled);
                scatter(sign + j, t.sign[j], n, filled);
            }
        }
    }
    release(t.x);
    return 0;
}
