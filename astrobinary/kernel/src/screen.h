/* A safe screen for the paper's grid: mark the cells whose chi-square may be below `limit`.
 *
 * X and Y are tabulated as in nodes.h, but in single precision, and interpolated in a straight
 * line. That errs by at most h^2 / (8 r^2) for a step h at radius r. With eta the weighted norm of
 * those errors and s the least singular value of the basis, chi errs by at most
 * |data| eta / (s - eta). A cell is dropped only when it is above the limit by more than that, and
 * by more than rounding in the sums could explain.
 */

#define SINGLES ((int)(sizeof(singles) / sizeof(float)))
#define SINGLES_AT(pointer) (*(singles *)(pointer))
/* Half a unit in the last place of a float. */
#define ROUNDING 6e-8f

/* A position, with its weight as a share of all and its size as a share of theirs; and where its
 * nodes are for one period. */
typedef struct {
    float weight, north, east, fraction;
    size_t offset;
} screened;

/* Five tables of `steps` rows of `width`: X and Y, their changes up to the next row, and the
 * squared error between the two. */
INLINE void tabulate(double e, size_t phases, size_t steps, size_t width, float *table)
{
    size_t size = steps * width;
    double h = 2 * PI / (double)(steps * phases), root = sqrt((1 - e) * (1 + e));
    shapes s;
    load_shapes(&s, &e, 0, 1);
    for (size_t start = 0; start < phases; start += BLOCK) {
        block sine[2], versine[2];
        solve_nodes(&s, 0, start, phases, sine[0], versine[0]);
        for (size_t row = 0; row < steps; row++) {
            int here = row % 2, next = !here;
            float *x = table + row * width + start;
            solve_nodes(&s, (double)(row + 1) / steps, start, phases, sine[next], versine[next]);
            EACH(i) {
                /* An even number of steps puts periastron on a node, so r is least at an end. */
                double least = versine[0][i] < versine[1][i] ? versine[0][i] : versine[1][i];
                double radius = (1 - e) + e * least;
                double bound = h * h / (8 * radius * radius) + 8 * ROUNDING * (radius + h);
                x[i] = (float)((1 - e) - versine[here][i]);
                x[size + i] = (float)(root * sine[here][i]);
                x[2 * size + i] = (float)(versine[here][i] - versine[next][i]);
                x[3 * size + i] = (float)(root * (sine[next][i] - sine[here][i]));
                x[4 * size + i] = (float)(bound * bound);
            }
        }
    }
    for (float *row = table; row < table + 5 * size; row += width)
        for (size_t k = phases; k < width; k++)
            row[k] = row[k - phases];
}

/* Returns the sum of squares of the positions over their errors. */
INLINE double scale_positions(size_t n, const double *positions, screened *to)
{
    double weights = 0, total = 1e-300;
    const double *p = positions;
    for (size_t j = 0; j < n; j++, p += POSITION_COLUMNS)
        weights += p[WEIGHT], total += p[WEIGHT] * (p[NORTH] * p[NORTH] + p[EAST] * p[EAST]);
    p = positions;
    for (size_t j = 0; j < n; j++, p += POSITION_COLUMNS) {
        to[j].weight = (float)(p[WEIGHT] / weights);
        to[j].north = (float)(p[NORTH] * sqrt(weights / total));
        to[j].east = (float)(p[EAST] * sqrt(weights / total));
    }
    return total;
}

/* For a block of cells: chi-square as a share of the sum of squares, less its rounding error, and
 * at least (eta / s)^2. Where rounding swamps the determinant, one of them is negative or NaN. */
INLINE void screen_block(const float *table, size_t size, size_t n, const screened *positions,
                         size_t filled, float *restrict share, float *restrict spread)
{
    /* Each sum errs by at most about n roundings, times the trace of the normal matrix. */
    float rounding = 4 * ROUNDING * (float)(n + 8);
    for (size_t i = 0; i < filled; i += SINGLES) {
        singles a = {0}, b = {0}, c = {0}, r11 = {0}, r12 = {0}, r21 = {0}, r22 = {0}, eta2 = {0};
        /* Turned to lie along one of the positions, X and Y are not nearly proportional. */
        const float *middle = table + positions[n / 2].offset + i;
        singles cosine = SINGLES_AT(middle), sine = SINGLES_AT(middle + size);
        for (const screened *p = positions; p < positions + n; p++) {
            const float *cell = table + p->offset + i;
            singles u = SINGLES_AT(cell) + p->fraction * SINGLES_AT(cell + 2 * size);
            singles v = SINGLES_AT(cell + size) + p->fraction * SINGLES_AT(cell + 3 * size);
            singles x = u * cosine + v * sine, y = v * cosine - u * sine;
            singles wx = p->weight * x, wy = p->weight * y;
            a += wx * x, b += wy * y, c += wx * y;
            r11 += p->north * wx, r12 += p->north * wy;
            r21 += p->east * wx, r22 += p->east * wy;
            eta2 += p->weight * SINGLES_AT(cell + 4 * size);
        }
        singles inverse = 1.f / (a * b - c * c);
        singles fitted = b * (r11 * r11 + r21 * r21) + a * (r12 * r12 + r22 * r22) -
                         2.f * c * (r11 * r12 + r21 * r22);
        SINGLES_AT(share + i) = 1.f - (fitted + rounding * 4.f * a * b) * inverse;
        SINGLES_AT(spread + i) = eta2 * (cosine * cosine + sine * sine) * (a + b) * inverse;
    }
}

/* `window` has a row (first, count) per period: the run of tau cells to try, which may wrap.
 * Times count from the zero of tau. `keep`, of shape (periods, phases), must start as zeros. */
LOOP int screen(size_t periods, const double *frequency, const ptrdiff_t *window, double e,
                size_t phases, size_t n, const double *positions, double limit,
                unsigned char *keep)
{
    size_t steps = 2 * ((NODES + 2 * phases - 1) / (2 * phases));
    size_t width = 2 * phases + BLOCK, size = steps * width;
    screened *scaled = allocate(n * sizeof(screened) + 5 * size * sizeof(float) + phases + BLOCK);
    if (!scaled)
        return -1;
    float *table = (float *)(scaled + n);
    unsigned char *kept = (unsigned char *)(table + 5 * size);
    tabulate(e, phases, steps, width, table);
    float chi_limit = (float)sqrt(limit / scale_positions(n, positions, scaled));

    for (size_t period = 0; period < periods; period++, keep += phases) {
        size_t first = window[2 * period] % phases, count = window[2 * period + 1];
        for (size_t j = 0; j < n && count; j++) {
            double phase = positions[j * POSITION_COLUMNS + TIME] * frequency[period];
            double node = (phase - floor(phase)) * (double)(ptrdiff_t)(phases * steps);
            uint32_t whole = (uint32_t)node, cells = whole / (uint32_t)steps;
            size_t column = first < cells ? first + phases - cells : first - cells;
            scaled[j].offset = (whole - cells * steps) * width + column;
            scaled[j].fraction = (float)(node - whole);
        }
        for (size_t start = 0; start < count; start += BLOCK) {
            float share[BLOCK] = {0}, spread[BLOCK] = {0};
            size_t filled = count - start < BLOCK ? count - start : BLOCK;
            screen_block(table + start, size, n, scaled, filled, share, spread);
            /* For eta < s / 2 the error is under 2 |data| eta / s; beyond, that bound exceeds
             * any chi, and keeps the cell. So does the NaN of a singular one. */
            EACH(i) {
                float margin = chi_limit + 2 * sqrtf(spread[i]);
                kept[start + i] = !(share[i] > margin * margin);
            }
        }
        size_t part = first + count < phases ? count : phases - first;
        memcpy(keep + first, kept, part);
        memcpy(keep, kept + part, count - part);
    }
    release(scaled);
    return 0;
}
