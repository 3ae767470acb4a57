/* The normal equations of runs of cells of the paper's grid, without solving Kepler's equation.
 *
 * At fixed e a step in tau shifts the mean anomaly by a constant. So X and Y are tabulated as rows
 * [sub-step][tau], each node with its Taylor series, and a run reads contiguous memory. For a step
 * d in mean anomaly, at radius r, the series errs by under d^5 / r^6.5. Cells near periastron,
 * where this could move chi by CHI_TOLERANCE, are not served.
 */

#define CHI_TOLERANCE 1e-5
/* Nodes per revolution, at least: more would leave the cache for little gain. */
#define NODES 1600
#define SERIES 5
/* The sums of squares cancel by the square of the leverage, below; beyond this, by too much. */
#define MOST_LEVERAGE 6e4

/* The terms of X and of Y for a run of nodes and the next, from which a run may start anywhere. */
typedef double stretch[2][SERIES][2 * RUN];

/* `steps` rows of `width` stretches. */
typedef struct {
    size_t phases, steps, width;
    double e;
    stretch *terms;
} nodes;

/* For one period and one epoch: the node of the first cell in tau, and the step from it. */
typedef struct {
    stretch *row;
    size_t column;
    double step;
} nearest_node;

/* At the cells in tau from `start` on, a `share` of a cell later. */
INLINE void solve_nodes(const shapes *s, double share, size_t start, size_t phases,
                        double *restrict sine, double *restrict versine)
{
    block mean, anomaly;
    EACH(i) {
        double phase = (share - (double)(ptrdiff_t)start - i - 0.5) / (double)(ptrdiff_t)phases;
        mean[i] = 2 * PI * (phase - nearest(phase));
    }
    solve(s, mean, anomaly, sine, versine);
}

/* Each derivative of a position is a sum of it and of the velocity, since r'' = -r / |r|^3: the f
 * and g series (Danby 1988, Fundamentals of Celestial Mechanics, Sect. 6.7). */
INLINE void tabulate_nodes(const nodes *t)
{
    shapes s;
    double e = t->e, root = sqrt((1 - e) * (1 + e));
    load_shapes(&s, &e, 0, 1);
    for (size_t row = 0; row < t->steps; row++)
        for (size_t start = 0; start < t->phases; start += BLOCK - RUN) {
            block sine, versine, term[2][SERIES];
            solve_nodes(&s, (double)row / t->steps, start, t->phases, sine, versine);
            EACH(i) {
                double inverse = 1 / ((1 - e) + e * versine[i]), u = inverse * inverse * inverse;
                double p = e * sine[i] * inverse * inverse, q = 2 * u - inverse * inverse;
                double f[3] = {-u / 2, u * p / 2, u * (3 * q - 2 * u - 15 * p * p) / 24};
                double g[3] = {0, -u / 6, u * p / 4};
                term[0][0][i] = (1 - e) - versine[i], term[0][1][i] = -sine[i] * inverse;
                term[1][0][i] = root * sine[i], term[1][1][i] = root * (1 - versine[i]) * inverse;
                for (int k = 2; k < SERIES; k++)
                    for (int c = 0; c < 2; c++)
                        term[c][k][i] = f[k - 2] * term[c][0][i] + g[k - 2] * term[c][1][i];
            }
            for (size_t from = 0; from < BLOCK - RUN && start + from < t->phases; from += RUN) {
                stretch *to = t->terms + row * t->width + (start + from) / RUN;
                for (int k = 0; k < 2 * SERIES; k++)
                    for (int i = 0, c = k / SERIES; i < 2 * RUN; i += LANES)
                        AT((*to)[c][k % SERIES] + i) = AT(term[c][k % SERIES] + from + i);
            }
        }
}

/* For each measure. Time zero is `lead` after the zero of tau. */
INLINE void find_nodes(const nodes *t, double frequency, double lead, const linear_problem *p,
                       nearest_node *where)
{
    double count = (double)(t->phases * t->steps), spacing = 2 * PI / count;
    for (size_t j = 0; j < p->n; j++) {
        double time = p->measures[j * MEASURE_COLUMNS + TIME];
        double phase = (lead + time) * frequency, place = (phase - nearest(phase)) * count;
        double node = nearest(place);
        /* Whole numbers of 32 bits divide much faster. */
        uint32_t whole = (uint32_t)(node < 0 ? node + count : node), steps = (uint32_t)t->steps;
        where[j].row = t->terms + whole % steps * t->width;
        where[j].column = whole < steps ? 0 : t->phases - whole / steps;
        where[j].step = (place - node) * spacing;
    }
}

/* Mark the cells from which a run would come too near periastron at some epoch, if an error in
 * the basis moves chi by `leverage` times as much. */
INLINE void mark_unserved(const nodes *t, const nearest_node *where, size_t n, double leverage,
                          unsigned char *unserved)
{
    size_t phases = t->phases;
    double d = PI / (double)(phases * t->steps);
    double radius = pow(d * d * d * d * d * leverage / CHI_TOLERANCE, 1 / 6.5);
    memset(unserved, leverage > MOST_LEVERAGE, phases);
    if (radius < 1 - t->e)
        return;
    double anomaly = acos(fmax((1 - radius) / t->e, -1));
    size_t reach = (size_t)((anomaly - t->e * sin(anomaly)) / (2 * PI) * (double)phases + 1.5);
    size_t length = 2 * reach + RUN;
    if (length >= phases)
        memset(unserved, 1, phases);
    for (size_t j = 0; j < n && length < phases; j++) {
        size_t from = 2 * phases - where[j].column - (reach + RUN - 1);
        from -= from < phases ? 0 : from < 2 * phases ? phases : 2 * phases;
        size_t part = from + length < phases ? length : phases - from;
        memset(unserved + from, 1, part);
        memset(unserved, 1, length - part);
    }
}

/* The normal equations of A, B, F, G for the run from the cell `first`, into the lanes from `lane`
 * on. */
INLINE void sum_run(int round, size_t phases, const nearest_node *where, const linear_problem *p,
                    size_t first, int lane, block *result)
{
    for (int i = 0; i < RUN; i += LANES) {
        normal_sums sums = {.nn = {ZERO}};
        for (size_t j = 0; j < p->n; j++) {
            size_t column = where[j].column + first;
            column = column < phases ? column : column - phases;
            const double *term = (double *)(where[j].row + column / RUN) + column % RUN + i;
            vec place[2];
            for (int c = 0; c < 2; c++, term += SERIES * 2 * RUN) {
                place[c] = AT(term + (SERIES - 1) * 2 * RUN);
                for (int k = SERIES - 2; k >= 0; k--)
                    place[c] = place[c] * where[j].step + AT(term + k * 2 * RUN);
            }
            add_measure(round, p->weights + j, place[0], place[1], &sums);
        }
        store_sums(round, &sums, lane + i, result + CHOLESKY, result + CONSTANTS);
    }
}
