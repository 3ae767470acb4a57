/* A safe screen for the paper's grid: mark the cells whose chi-square may be below `limit`.
 *
 * At fixed e a step in tau shifts the mean anomaly by a constant, so X and Y are tabulated as
 * rows [sub-step][tau] and the inner loop reads contiguous memory. Interpolation errs by at most
 * h^2 / (8 r^2) for a step h at radius r. With eta the weighted norm of those errors and s the
 * least singular value of the basis, chi errs by at most |data| eta / (s - eta). A cell is
 * dropped only when it is above the limit by more than that.
 */

/* Nodes per revolution, at least: more would leave the first-level cache for little gain. */
#define NODES 1600

typedef struct {
    size_t offset;
    double fraction;
} lookup;

/* Three tables of (steps + 1) rows of `width`: X, Y and the squared error up to the next row. */
INLINE void tabulate(double e, size_t phases, size_t steps, size_t width, double *table)
{
    size_t size = (steps + 1) * width;
    double h = 2 * PI / (double)(steps * phases), root = sqrt((1 - e) * (1 + e));
    shapes s;
    load_shapes(&s, &e, 0, 1);
    for (size_t row = 0; row <= steps; row++) {
        double *x = table + row * width, *y = x + size, *error = y + size;
        for (size_t start = 0; start < phases; start += BLOCK) {
            block mean, anomaly, sine, versine;
            EACH(i) {
                double phase = ((double)row / steps - (double)(start + i) - 0.5) / phases;
                mean[i] = 2 * PI * (phase - nearest(phase));
            }
            solve(&s, mean, anomaly, sine, versine);
            for (size_t i = 0; i < BLOCK && start + i < phases; i++) {
                /* The floor covers rounding in the normal equations. */
                double radius = (1 - e) + e * versine[i];
                double bound = h * h / (8 * radius * radius) + 1e-7;
                x[start + i] = (1 - e) - versine[i];
                y[start + i] = root * sine[i];
                error[start + i] = bound * bound;
            }
        }
        for (size_t k = phases; k < width; k++)
            x[k] = x[k - phases], y[k] = y[k - phases], error[k] = error[k - phases];
    }
    /* An even number of steps puts periastron on a node, so the radius is least at an end. */
    for (double *error = table + 2 * size; error < table + 3 * size - width; error++)
        *error = error[0] > error[width] ? error[0] : error[width];
}

/* `window` has a row (first, count) per period: the run of tau cells to try, which may wrap.
 * Times count from the zero of tau. `keep`, of shape (periods, phases), must start as zeros. */
LOOP int screen(size_t periods, const double *frequency, const ptrdiff_t *window, double e,
                size_t phases, size_t n, const double *positions, double limit,
                unsigned char *keep)
{
    size_t steps = 2 * ((NODES + 2 * phases - 1) / (2 * phases));
    size_t width = 2 * phases + BLOCK, size = (steps + 1) * width;
    double *table = malloc(3 * size * sizeof(double) + n * sizeof(lookup));
    if (!table)
        return -1;
    lookup *where = (lookup *)(table + 3 * size);
    tabulate(e, phases, steps, width, table);

    double total = 0, chi_limit = sqrt(limit);
    for (const double *p = positions; p < positions + n * POSITION_COLUMNS; p += POSITION_COLUMNS)
        total += p[WEIGHT] * (p[NORTH] * p[NORTH] + p[EAST] * p[EAST]);

    for (size_t period = 0; period < periods; period++) {
        size_t first = window[2 * period], count = window[2 * period + 1];
        for (size_t j = 0; j < n && count; j++) {
            double phase = positions[j * POSITION_COLUMNS + TIME] * frequency[period];
            double node = (phase - floor(phase)) * (double)(phases * steps);
            size_t whole = (size_t)node;
            where[j].offset = whole % steps * width + (first + phases - whole / steps) % phases;
            where[j].fraction = node - (double)whole;
        }
        for (size_t start = 0; start < count; start += BLOCK) {
            block chi2 = {0}, spread = {0}, margin;
            size_t filled = count - start < BLOCK ? count - start : BLOCK;
            for (size_t i = 0; i < filled; i += LANES) {
                vec a = ZERO, b = ZERO, c = ZERO, r11 = ZERO, r12 = ZERO, r21 = ZERO, r22 = ZERO;
                vec eta2 = ZERO;
                for (size_t j = 0; j < n; j++) {
                    const double *p = positions + j * POSITION_COLUMNS;
                    const double *cell = table + where[j].offset + start + i;
                    vec x = AT(cell), y = AT(cell + size);
                    x += where[j].fraction * (AT(cell + width) - x);
                    y += where[j].fraction * (AT(cell + size + width) - y);
                    vec wx = p[WEIGHT] * x, wy = p[WEIGHT] * y;
                    a += wx * x, b += wy * y, c += wx * y;
                    r11 += p[NORTH] * wx, r12 += p[NORTH] * wy;
                    r21 += p[EAST] * wx, r22 += p[EAST] * wy;
                    eta2 += p[WEIGHT] * AT(cell + 2 * size);
                }
                vec inverse = 1. / (a * b - c * c);
                AT(chi2 + i) = total - inverse * (b * (r11 * r11 + r21 * r21) +
                                                  a * (r12 * r12 + r22 * r22) -
                                                  2. * c * (r11 * r12 + r21 * r22));
                AT(spread + i) = eta2 * (a + b) * inverse; /* at least (eta / s)^2 */
            }
            /* For eta < s / 2 the error is under 2 |data| eta / s; beyond, that bound exceeds
             * any chi, and keeps the cell. So does the NaN of a singular one. */
            EACH(i) margin[i] = chi_limit + 2 * sqrt(total * spread[i]);
            for (size_t i = 0; i < filled; i++) {
                size_t k = first + start + i;
                keep[period * phases + (k < phases ? k : k - phases)] =
                    !(chi2[i] > margin[i] * margin[i]);
            }
        }
    }
    free(table);
    return 0;
}
