/* Linear least squares at scattered (P, e, phase): Sect. A.2 of Lucy (2014), for any errors.
 * The four constants multiply (x north, x east, y north, y east) of the basis in kepler.h. */

#define PACKED(row, column) ((row) * ((row) + 1) / 2 + (column))

/* A pivot below this share of its diagonal element is rounding error. */
#define SINGULAR 1e-13

/* Replace `matrix` by its Cholesky factor and `vector` by the solution. A direction that the
 * data do not determine gets zero, on the diagonal and in the solution. */
INLINE void solve_normal(int size, block *restrict matrix, block *restrict vector,
                         block *restrict reference)
{
    block inverse[4];
    for (int r = 0; r < size; r++) {
        for (int c = 0; c <= r; c++) {
            double *entry = matrix[PACKED(r, c)];
            for (int k = 0; k < c; k++)
                EACH_VEC(i) AT(entry + i) -= AT(matrix[PACKED(r, k)] + i) *
                                             AT(matrix[PACKED(c, k)] + i);
            if (c < r)
                EACH_VEC(i) AT(entry + i) *= AT(inverse[c] + i);
        }
        EACH(i) {
            double pivot = matrix[PACKED(r, r)][i];
            double determined = pivot > SINGULAR * reference[r][i] ? 1. : 0.;
            double root = sqrt(fabs(pivot) + 1e-300);
            matrix[PACKED(r, r)][i] = determined * root;
            inverse[r][i] = determined / root;
        }
        for (int k = 0; k < r; k++)
            EACH_VEC(i) AT(vector[r] + i) -= AT(matrix[PACKED(r, k)] + i) * AT(vector[k] + i);
        EACH_VEC(i) AT(vector[r] + i) *= AT(inverse[r] + i);
    }
    for (int r = size - 1; r >= 0; r--) {
        for (int k = r + 1; k < size; k++)
            EACH_VEC(i) AT(vector[r] + i) -= AT(matrix[PACKED(k, r)] + i) * AT(vector[k] + i);
        EACH_VEC(i) AT(vector[r] + i) *= AT(inverse[r] + i);
    }
}

/* A measure's weight matrix, and that matrix times its position. */
typedef struct {
    double nn, ne, ee, north, east;
} weighted;

/* Returns whether every error is round. */
INLINE int weigh(size_t n, const double *measures, weighted *w)
{
    int round = 1;
    for (size_t j = 0; j < n; j++) {
        const double *p = measures + j * MEASURE_COLUMNS;
        w[j].nn = p[NORTH_1] * p[NORTH_1] + p[NORTH_2] * p[NORTH_2];
        w[j].ne = p[NORTH_1] * p[EAST_1] + p[NORTH_2] * p[EAST_2];
        w[j].ee = p[EAST_1] * p[EAST_1] + p[EAST_2] * p[EAST_2];
        w[j].north = p[NORTH_1] * p[VALUE_1] + p[NORTH_2] * p[VALUE_2];
        w[j].east = p[EAST_1] * p[VALUE_1] + p[EAST_2] * p[VALUE_2];
        round &= fabs(w[j].nn - w[j].ee) + fabs(w[j].ne) <= 1e-15 * w[j].nn;
    }
    return round;
}

/* With round errors north and east separate and share their sums (Eqs. A.6 and A.7). */
typedef struct {
    vec nn[3], ne[3], ee[3], right[4];
} normal_sums;

INLINE void add_measure(int round, const weighted *w, vec x, vec y, normal_sums *s)
{
    vec product[3] = {x * x, x * y, y * y};
    for (int k = 0; k < 3; k++) {
        s->nn[k] += w->nn * product[k];
        if (!round) {
            s->ne[k] += w->ne * product[k];
            s->ee[k] += w->ee * product[k];
        }
    }
    s->right[0] += w->north * x;
    s->right[1] += w->east * x;
    s->right[2] += w->north * y;
    s->right[3] += w->east * y;
}

/* Into the lanes from `i` on. */
INLINE void store_sums(int round, const normal_sums *s, int i, block *matrix, block *vector)
{
    const vec *nn = s->nn, *ne = s->ne, *ee = round ? s->nn : s->ee;
    vec sums[10] = {nn[0], ne[0], ee[0], nn[1], ne[1], nn[2], ne[1], ee[1], ne[2], ee[2]};
    for (int k = 0; k < 10; k++)
        AT(matrix[k] + i) = sums[k];
    for (int k = 0; k < 4; k++)
        AT(vector[k] + i) = s->right[k];
}

INLINE void normal_equations(int round, size_t n, const weighted *w, block *x, block *y,
                             block *matrix, block *vector)
{
    EACH_VEC(i) {
        normal_sums sums = {.nn = {ZERO}};
        for (size_t j = 0; j < n; j++)
            add_measure(round, w + j, AT(x[j] + i), AT(y[j] + i), &sums);
        store_sums(round, &sums, i, matrix, vector);
    }
}

/* Position and proper motion absorb the tangent at time zero. On a short arc it is nearly all of
 * the basis, so take it out before it swamps the curvature in the sums. */
INLINE void remove_tangent(const orbit_block *o, size_t n, const double *measures, block *x,
                           block *y)
{
    double reach = 0;
    block brief;
    for (size_t j = 0; j < n; j++)
        reach = fmax(reach, fabs(measures[j * MEASURE_COLUMNS + TIME]));
    EACH(i) brief[i] = (fabs(o->rate_x[i]) + o->rate_y[i]) * reach < 1 ? 1. : 0.;
    for (size_t j = 0; j < n; j++) {
        double time = measures[j * MEASURE_COLUMNS + TIME];
        EACH_VEC(i) {
            AT(x[j] + i) -= AT(brief + i) * (1. + AT(o->rate_x + i) * time);
            AT(y[j] + i) -= AT(brief + i) * AT(o->rate_y + i) * time;
        }
    }
}

/* Marginalise k orthonormal columns that act on the first projection. `cross` gets their
 * products with the four columns of the orbit. */
INLINE void remove_nuisance(size_t n, const double *measures, int k, const double *nuisance,
                            block *x, block *y, block *matrix, block (*cross)[4])
{
    for (int c = 0; c < k; c++)
        EACH_VEC(i) {
            vec sum[4] = {ZERO, ZERO, ZERO, ZERO};
            for (size_t j = 0; j < n; j++) {
                const double *p = measures + j * MEASURE_COLUMNS;
                double north = p[NORTH_1] * nuisance[j * k + c];
                double east = p[EAST_1] * nuisance[j * k + c];
                sum[0] += north * AT(x[j] + i);
                sum[1] += east * AT(x[j] + i);
                sum[2] += north * AT(y[j] + i);
                sum[3] += east * AT(y[j] + i);
            }
            for (int r = 0; r < 4; r++) {
                AT(cross[c][r] + i) = sum[r];
                for (int s = 0; s <= r; s++)
                    AT(matrix[PACKED(r, s)] + i) -= sum[r] * sum[s];
            }
        }
}

/* From residuals, since "sum of squares less the fitted part" cancels for precise data. */
INLINE void chi_square(size_t n, const double *measures, int k, const double *nuisance, block *x,
                       block *y, block *constants, block (*cross)[4], double *chi2)
{
    EACH_VEC(i) {
        vec c[4], absorbed[MAX_NUISANCE], first = ZERO, second = ZERO;
        for (int r = 0; r < 4; r++)
            c[r] = AT(constants[r] + i);
        for (int s = 0; s < k; s++) {
            absorbed[s] = ZERO;
            for (int r = 0; r < 4; r++)
                absorbed[s] += AT(cross[s][r] + i) * c[r];
        }
        for (size_t j = 0; j < n; j++) {
            const double *p = measures + j * MEASURE_COLUMNS;
            vec u = AT(x[j] + i), v = AT(y[j] + i);
            vec north = c[0] * u + c[2] * v, east = c[1] * u + c[3] * v;
            vec residual_1 = p[VALUE_1] - p[NORTH_1] * north - p[EAST_1] * east;
            vec residual_2 = p[VALUE_2] - p[NORTH_2] * north - p[EAST_2] * east;
            for (int s = 0; s < k; s++)
                residual_1 += nuisance[j * k + s] * absorbed[s];
            first += residual_1 * residual_1;
            second += residual_2 * residual_2;
        }
        AT(chi2 + i) = first + second;
    }
}

/* solve_normal() for round errors, where north and east share one factor of two rows. */
INLINE void solve_round(block *restrict matrix, block *restrict vector)
{
    EACH(i) {
        double xx = matrix[PACKED(0, 0)][i], yy = matrix[PACKED(2, 2)][i];
        double first = sqrt(xx + 1e-300), over_first = (xx > 0 ? 1. : 0.) / first;
        double cross = matrix[PACKED(2, 0)][i] * over_first, pivot = yy - cross * cross;
        double determined = pivot > SINGULAR * yy ? 1. : 0., second = sqrt(fabs(pivot) + 1e-300);
        double over_second = determined / second;
        for (int r = 0; r < 2; r++) {
            double along = vector[r][i] * over_first;
            vector[r + 2][i] = (vector[r + 2][i] - cross * along) * over_second * over_second;
            vector[r][i] = (along - cross * vector[r + 2][i]) * over_first;
            matrix[PACKED(r, r)][i] = xx * over_first;
            matrix[PACKED(r + 2, r)][i] = cross;
            matrix[PACKED(r + 2, r + 2)][i] = determined * second;
        }
    }
}

/* The values must already be orthogonal to the k nuisance columns, which span a position and a
 * proper motion if `absolute`. */
typedef struct {
    size_t n;
    const double *measures, *nuisance;
    weighted *weights;
    int k, absolute, round;
} linear_problem;

INLINE linear_problem describe(size_t n, const double *measures, int k, const double *nuisance,
                               int absolute, weighted *space)
{
    return (linear_problem){n, measures, nuisance, space, k, absolute, weigh(n, measures, space)};
}

/* Replace the normal equations in `result` by their factor and their solution. The nuisance terms,
 * which need the basis, leave their products with it in `cross`. */
INLINE void solve_block(const linear_problem *p, block *x, block *y, block (*cross)[4],
                        block *result)
{
    block reference[4], *matrix = result + CHOLESKY;
    if (p->round && !p->k) {
        solve_round(matrix, result + CONSTANTS);
        return;
    }
    for (int r = 0; r < 4; r++)
        copy(reference[r], matrix[PACKED(r, r)]);
    remove_nuisance(p->n, p->measures, p->k, p->nuisance, x, y, matrix, cross);
    solve_normal(4, matrix, result + CONSTANTS, reference);
}

/* The FIT_ROWS rows of `result`, from the basis as basis_at_all() leaves it. */
LOOP void fit_block(const linear_problem *p, const orbit_block *o, block *x, block *result)
{
    size_t n = p->n;
    block cross[MAX_NUISANCE][4], *y = x + n;
    block *matrix = result + CHOLESKY, *constants = result + CONSTANTS;
    if (p->absolute)
        remove_tangent(o, n, p->measures, x, y);
    /* Literal arguments, so that each case is compiled without the other's work. */
    if (p->round)
        normal_equations(1, n, p->weights, x, y, matrix, constants);
    else
        normal_equations(0, n, p->weights, x, y, matrix, constants);
    solve_block(p, x, y, cross, result);
    if (p->k)
        chi_square(n, p->measures, p->k, p->nuisance, x, y, constants, cross, result[CHI2]);
    else
        chi_square(n, p->measures, 0, p->nuisance, x, y, constants, cross, result[CHI2]);
}

/* Writes FIT_ROWS rows if `full`, else chi-square alone, for each of some `tables` of measures.
 * Several must have the same times, and no nuisance terms. */
LOOP int fit(size_t m, const double *orbits, size_t tables, size_t n, const double *measures, int k,
             const double *nuisance, int absolute, int full, int rough, double *out)
{
    block *x = allocate(2 * n * sizeof(block) +
                        tables * (n * sizeof(weighted) + sizeof(linear_problem)));
    if (!x)
        return -1;
    weighted *weights = (weighted *)(x + 2 * n);
    linear_problem *p = (linear_problem *)(weights + tables * n);
    for (size_t t = 0; t < tables; t++)
        p[t] = describe(n, measures + t * n * MEASURE_COLUMNS, k, nuisance, absolute,
                        weights + t * n);

    for (size_t start = 0, rows = full ? FIT_ROWS : 1; start < m; start += BLOCK) {
        orbit_block o;
        block result[FIT_ROWS];
        load_orbits(&o, orbits, start, m);
        basis_at_all(&o, n, measures + TIME, MEASURE_COLUMNS, rough, x);
        for (size_t t = 0; t < tables; t++) {
            fit_block(p + t, &o, x, result);
            for (size_t row = 0; row < rows; row++)
                store(out + (t * rows + row) * m, result[row], start, m);
        }
    }
    release(x);
    return 0;
}

/* Chi-square of (north + i east)^2, which is blind to 180-degree flips and linear in x^2, xy and
 * y^2. `squares` is a table of positions that holds the real and imaginary parts. It only ranks
 * starting points, with generous errors, so that cancellation does no harm here. */
LOOP int fit_squares(size_t m, const double *orbits, size_t n, const double *squares, int rough,
                     double *chi2)
{
    block *x = allocate(2 * n * sizeof(block));
    if (!x)
        return -1;
    block *y = x + n;

    for (size_t start = 0; start < m; start += BLOCK) {
        orbit_block o;
        block matrix[6], right[2][3], reference[3], result;
        load_orbits(&o, orbits, start, m);
        basis_at_all(&o, n, squares + TIME, POSITION_COLUMNS, rough, x);
        EACH_VEC(i) {
            vec sum[12], total = ZERO;
            for (int k = 0; k < 12; k++)
                sum[k] = ZERO;
            for (size_t j = 0; j < n; j++) {
                const double *p = squares + j * POSITION_COLUMNS;
                vec u = AT(x[j] + i), v = AT(y[j] + i), term[3] = {u * u, u * v, v * v};
                for (int r = 0; r < 3; r++) {
                    vec scaled = p[WEIGHT] * term[r];
                    for (int c = 0; c <= r; c++)
                        sum[PACKED(r, c)] += scaled * term[c];
                    sum[6 + r] += scaled * p[NORTH];
                    sum[9 + r] += scaled * p[EAST];
                }
                total += p[WEIGHT] * (p[NORTH] * p[NORTH] + p[EAST] * p[EAST]);
            }
            for (int k = 0; k < 6; k++) {
                AT(matrix[k] + i) = sum[k];
                AT(right[k / 3][k % 3] + i) = sum[6 + k];
            }
            for (int r = 0; r < 3; r++)
                AT(reference[r] + i) = sum[PACKED(r, r)];
            AT(result + i) = total;
        }
        for (int part = 0; part < 2; part++) {
            block factor[6], solution[3];
            for (int k = 0; k < 6; k++)
                copy(factor[k], matrix[k]);
            for (int r = 0; r < 3; r++)
                copy(solution[r], right[part][r]);
            solve_normal(3, factor, solution, reference);
            for (int r = 0; r < 3; r++)
                EACH_VEC(i) AT(result + i) -= AT(solution[r] + i) * AT(right[part][r] + i);
        }
        store(chi2, result, start, m);
    }
    release(x);
    return 0;
}
