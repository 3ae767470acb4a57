/* The sums over a slab of the paper's grid, of one e, in a single pass: solve each cell, weigh it,
 * and add its quantities to the moments. */

/* So many periods are summed together. They read the same nodes, which stay in the cache. */
#define TILE 16
/* Weights are relative to one that is within this of the heaviest, in the logarithm, */
#define HEADROOM 50.
/* and are dropped this far below it, before their products become subnormal and slow. */
#define UNDERFLOW_DEPTH 300.

/* A block of runs of cells. Those that the nodes serve have their normal equations in `result`. */
typedef struct {
    orbit_block orbits;
    block valid, result[FIT_ROWS];
    ptrdiff_t first[BLOCK / RUN];
    int runs;
} run_block;

typedef struct {
    moment_sums moments;
    block squares;
    /* The log weight that counts as one, the greatest, and the sum of all so far. */
    double unit, best, sum;
    ptrdiff_t best_cell;
    /* The runs that have weight. */
    size_t runs;
    ptrdiff_t *firsts;
    double *running;
} slab_sums;

/* Constants about the best ones, as LinearFit.unwhiten draws them. */
INLINE void draw_constants(block *restrict result, const double *deviates, size_t pool, int scaled)
{
    block offset[4], scale;
    EACH(i) scale[i] = scaled ? sqrt(result[CHI2][i]) : 1.;
    for (int c = 3; c >= 0; c--) {
        EACH(i) offset[c][i] = deviates[c * pool + i] * scale[i];
        for (int r = c + 1; r < 4; r++)
            EACH(i) offset[c][i] -= result[CHOLESKY + PACKED(r, c)][i] * offset[r][i];
        EACH(i) {
            double pivot = result[CHOLESKY + PACKED(c, c)][i];
            offset[c][i] = pivot > 0 ? offset[c][i] / pivot : 0;
            result[CONSTANTS + c][i] += offset[c][i];
        }
    }
}

INLINE int any_above(const double *values, double limit)
{
    int64_t found = 0;
    EACH(i) found |= values[i] > limit;
    return found != 0;
}

/* Note a new best cell, and make its weight the unit if it is much the heaviest. */
INLINE void note_best(const run_block *b, const double *log_weight, slab_sums *s)
{
    EACH(i)
        if (log_weight[i] > s->best)
            s->best = log_weight[i], s->best_cell = b->first[i / RUN] + i % RUN;
    if (s->best < s->unit + HEADROOM)
        return;
    double factor = s->unit - s->best < -UNDERFLOW_DEPTH ? 0 : exp(s->unit - s->best);
    s->unit = s->best, s->sum *= factor;
    s->moments.total *= factor;
    EACH(i) s->squares[i] *= factor * factor;
    for (int k = 0; k < QUANTITIES; k++)
        s->moments.first[k] *= factor, s->moments.second[k] *= factor;
    for (size_t i = 0; i < s->runs * RUN; i++)
        s->running[i] *= factor;
}

/* Weigh a block of solved cells, and add it to the sums. */
LOOP void add_block(const ab_slab *slab, run_block *b, slab_sums *s)
{
    block log_weight, weight, q[QUANTITIES], *result = b->result, *factor = result + CHOLESKY;
    if (slab->power)
        EACH(i) log_weight[i] = -slab->power * logarithm(result[CHI2][i] + slab->floor);
    else
        EACH(i) log_weight[i] = -0.5 * result[CHI2][i];
    EACH(i) {
        double determined = b->valid[i] * factor[0][i] * factor[2][i] * factor[5][i] * factor[9][i];
        log_weight[i] = determined > 0 ? log_weight[i] : -INFINITY;
    }
    if (!any_above(log_weight, slab->lightest))
        return;
    if (any_above(log_weight, s->best))
        note_best(b, log_weight, s);
    EACH(i) {
        double relative = log_weight[i] - s->unit, value = exponential(relative);
        weight[i] = relative > -UNDERFLOW_DEPTH ? value : 0;
        s->squares[i] += weight[i] * weight[i];
    }
    if (slab->pool)
        draw_constants(result, slab->deviates + s->runs * RUN % (slab->pool - BLOCK + 1),
                       slab->pool, slab->power != 0);
    quantities(&b->orbits, result + CONSTANTS, slab->cuts, q);
    add_moments(&s->moments, q, slab->centre, weight);
    double sum = s->sum;
    for (int run = 0; run < b->runs; run++, s->runs++) {
        s->firsts[s->runs] = b->first[run];
        for (int i = 0; i < RUN; i++)
            s->running[s->runs * RUN + i] = sum += weight[run * RUN + i];
    }
    s->sum = sum;
}

/* Eqs. A.6 to A.8, with one division, for round errors and the best constants alone. The factor's
 * diagonal then says only whether they are determined. */
INLINE void solve_without_errors(double squares, block *result)
{
    block *matrix = result + CHOLESKY, *vector = result + CONSTANTS;
    EACH_VEC(i) {
        vec a = AT(matrix[PACKED(0, 0)] + i), b = AT(matrix[PACKED(2, 2)] + i);
        vec c = AT(matrix[PACKED(2, 0)] + i), determinant = a * b - c * c, chi2 = ZERO + squares;
        vec inverse = if_below(SINGULAR * a * b, determinant, 1. / determinant, ZERO);
        for (int r = 0; r < 2; r++) {
            vec along = AT(vector[r] + i), across = AT(vector[r + 2] + i);
            AT(vector[r] + i) = (b * along - c * across) * inverse;
            AT(vector[r + 2] + i) = (a * across - c * along) * inverse;
            chi2 -= along * AT(vector[r] + i) + across * AT(vector[r + 2] + i);
        }
        AT(result[CHI2] + i) = at_least(chi2, -chi2);
        AT(matrix[PACKED(3, 3)] + i) = inverse;
    }
}

/* Solve the runs that a block holds, add them, and empty it. With no `space` for the basis they
 * are those that the nodes serve, and `squares` is the sum of squares of the data. */
LOOP void finish_block(const ab_slab *slab, const linear_problem *p, block *space,
                       double squares, run_block *b, slab_sums *s)
{
    block right[4], *constants = b->result + CONSTANTS;
    double *chi2 = b->result[CHI2];
    /* Any lanes to spare repeat the first cell, and have no weight. */
    for (int i = b->runs * RUN; i < BLOCK; i++) {
        orbit_block *o = &b->orbits;
        o->frequency[i] = o->frequency[0], o->phase[i] = o->phase[0], b->valid[i] = 0;
        for (int row = 0; row < FIT_ROWS; row++)
            b->result[row][i] = b->result[row][0];
    }
    if (space) {
        orient(&b->orbits);
        basis_at_all(&b->orbits, p->n, p->measures + TIME, MEASURE_COLUMNS, 0, space);
        fit_block(p, &b->orbits, space, b->result);
    }
    else if (p->round && !slab->pool)
        solve_without_errors(squares, b->result);
    else {
        for (int r = 0; r < 4; r++)
            copy(right[r], constants[r]);
        solve_block(p, NULL, NULL, NULL, b->result);
        EACH(i) chi2[i] = fabs(squares - right[0][i] * constants[0][i] -
                               right[1][i] * constants[1][i] - right[2][i] * constants[2][i] -
                               right[3][i] * constants[3][i]);
    }
    add_block(slab, b, s);
    b->runs = 0;
}

INLINE void place_run(const ab_slab *slab, size_t period, size_t first, run_block *b)
{
    double frequency = slab->frequency[period], phases = (double)(ptrdiff_t)slab->phases;
    double start = slab->cuts[CUT_LEAD] * frequency, step = 1 / phases;
    static const double MIDDLE[RUN] = {0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5};
    for (int i = 0, lane = b->runs * RUN; i < RUN; i += LANES, lane += LANES) {
        vec cell = (double)(ptrdiff_t)first + AT(MIDDLE + i);
        AT(b->orbits.frequency + lane) = ZERO + frequency;
        AT(b->orbits.phase + lane) = start - cell * step;
        AT(b->valid + lane) = if_below(cell, ZERO + phases, ZERO + 1., ZERO);
    }
    b->first[b->runs++] = period * slab->phases + first;
}

INLINE void measure_data(size_t n, const double *measures, double *squares, double *span)
{
    double early = INFINITY, late = -INFINITY;
    *squares = 0;
    for (const double *p = measures; p < measures + n * MEASURE_COLUMNS; p += MEASURE_COLUMNS) {
        *squares += p[VALUE_1] * p[VALUE_1] + p[VALUE_2] * p[VALUE_2];
        early = fmin(early, p[TIME]), late = fmax(late, p[TIME]);
    }
    *span = late - early;
}

/* The work on one slab. */
typedef struct {
    /* The runs that the nodes serve, and those that are solved afresh. */
    run_block blocks[2];
    slab_sums sums;
    const ab_slab *slab;
    linear_problem problem;
    /* The nodes, if they are used, and for each period of a tile what nodes.h finds. */
    nodes nodes;
    nearest_node *where;
    unsigned char *unserved;
    block *space;
    /* The sum of squares of the data over their errors, and the time that they span. */
    double squares, span;
} slab_work;

/* The first cell from `from` on that is kept, or the number of cells. */
INLINE size_t next_kept(const ab_slab *slab, size_t period, size_t from)
{
    const unsigned char *keep = slab->keep + period * slab->phases;
    if (from >= slab->phases || keep[from])
        return from < slab->phases ? from : slab->phases;
    const unsigned char *found = memchr(keep + from, 1, slab->phases - from);
    return found ? (size_t)(found - keep) : slab->phases;
}

INLINE void add_run(slab_work *w, size_t row, size_t period, size_t first)
{
    const linear_problem *p = &w->problem;
    const nearest_node *where = w->where + row * p->n;
    int afresh = !w->nodes.terms || w->unserved[row * w->slab->phases + first];
    run_block *b = w->blocks + afresh;
    if (!afresh && p->round)
        sum_run(1, w->slab->phases, where, p, first, b->runs * RUN, b->result);
    else if (!afresh)
        sum_run(0, w->slab->phases, where, p, first, b->runs * RUN, b->result);
    place_run(w->slab, period, first, b);
    if (b->runs == BLOCK / RUN)
        finish_block(w->slab, p, afresh ? w->space : NULL, w->squares, b, &w->sums);
}

/* Some `rows` of periods from `start` on, which all advance in tau together. */
LOOP void add_tile(slab_work *w, size_t start, size_t rows)
{
    const ab_slab *slab = w->slab;
    size_t next[TILE], n = w->problem.n, phases = slab->phases;
    for (size_t row = 0; row < rows; row++) {
        next[row] = next_kept(slab, start + row, 0);
        if (next[row] == phases || !w->nodes.terms)
            continue;
        /* An error in the basis counts for more on a short arc. */
        double frequency = slab->frequency[start + row];
        double leverage = sqrt(w->squares) / slab->scale / fmin(2 * PI * frequency * w->span, 1);
        nearest_node *where = w->where + row * n;
        find_nodes(&w->nodes, frequency, slab->cuts[CUT_LEAD], &w->problem, where);
        mark_unserved(&w->nodes, where, n, leverage, w->unserved + row * phases);
    }
    for (size_t first = 0; first < phases; first += RUN)
        for (size_t row = 0; row < rows; row++)
            if (next[row] < first + RUN && next[row] < phases) {
                add_run(w, row, start + row, next[row]);
                next[row] = next_kept(slab, start + row, next[row] + RUN);
            }
}

/* The cells that `keep` marks, shape (periods, phases), are summed with others in their runs. Each
 * run that has weight gives its first cell to `firsts`, and to `running` the sum of the weights up
 * to each of its cells. `totals` gets SLAB_TOTALS values, and `moments` the means and variances. */
LOOP int sum_slab(const ab_slab *slab, size_t n, const double *measures, int k,
                  const double *nuisance, int absolute, ptrdiff_t *firsts, double *running,
                  double *totals, double *moments)
{
    size_t phases = slab->phases, steps = (NODES + phases - 1) / phases;
    size_t width = (phases + RUN - 1) / RUN;
    slab_work w = {
        .slab = slab,
        .nodes = {.phases = phases, .steps = steps, .width = width, .e = slab->e},
        .sums = {.unit = -INFINITY, .best = -INFINITY, .firsts = firsts, .running = running}};
    w.space = allocate(n * (2 * sizeof(block) + sizeof(weighted) + TILE * sizeof(nearest_node)) +
                       steps * width * sizeof(stretch) + TILE * phases);
    if (!w.space)
        return -1;
    stretch *terms = (stretch *)(w.space + 2 * n);
    w.problem = describe(n, measures, k, nuisance, absolute,
                         (weighted *)(terms + steps * width));
    w.where = (nearest_node *)(w.problem.weights + n);
    w.unserved = (unsigned char *)(w.where + TILE * n);
    measure_data(n, measures, &w.squares, &w.span);
    if (!k && !absolute) {
        w.nodes.terms = terms;
        tabulate_nodes(&w.nodes);
    }
    for (int afresh = 0; afresh < 2; afresh++)
        load_shapes(&w.blocks[afresh].orbits.shape, &slab->e, 0, 1);
    /* The nodes give X and Y as they are, not turned. */
    EACH(i) w.blocks[0].orbits.cosine[i] = 1;

    for (size_t start = 0; start < slab->periods; start += TILE)
        add_tile(&w, start, slab->periods - start < TILE ? slab->periods - start : TILE);
    slab_sums *s = &w.sums;
    for (int afresh = 0; afresh < 2; afresh++)
        if (w.blocks[afresh].runs)
            finish_block(slab, &w.problem, afresh ? w.space : NULL, w.squares,
                         w.blocks + afresh, s);

    totals[SLAB_UNIT] = s->unit, totals[SLAB_SQUARES] = 0, totals[SLAB_RUNS] = (double)s->runs;
    totals[SLAB_BEST] = s->best, totals[SLAB_BEST_CELL] = (double)s->best_cell;
    EACH(i) totals[SLAB_SQUARES] += s->squares[i];
    finish_moments(&s->moments, slab->centre, moments);
    release(w.space);
    return 0;
}
