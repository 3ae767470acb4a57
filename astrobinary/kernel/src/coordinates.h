/* Between orbits and the sampler's coordinates, which inference/parametrisation.py explains.
 * `arc` is 1 for each point that has the coordinates of an arc, and otherwise 0. */

/* The c of the stretch about the circular orbit. */
#define CORE 0.1
/* An optimiser's step stops at this e, or this near the edge of the bound orbits. */
#define LAST_BOUND 0.999

/* A point outside the bound orbits gets e = 1 or, if `bounded`, the nearest one inside. */
LOOP void to_orbits(size_t m, const double *points, const double *arcs, int bounded, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        block arc, log_period, x, y, distance, e, phase;
        load(arc, arcs, start, m);
        load(log_period, points, start, m);
        load(x, points + m, start, m);
        load(y, points + 2 * m, start, m);
        EACH(i) {
            double radius = sqrt(x[i] * x[i] + y[i] * y[i]), shrink = radius / (radius + CORE);
            x[i] *= shrink, y[i] *= shrink;
        }
        if (bounded)
            EACH(i) {
                double size = sqrt(x[i] * x[i] + y[i] * y[i]);
                double shrink = LAST_BOUND / (size > LAST_BOUND ? size : LAST_BOUND);
                double along = clip(x[i], -LAST_BOUND, LAST_BOUND);
                double reach = sqrt((1 + LAST_BOUND) / 2 - along);
                double across = clip(y[i], -reach, reach);
                x[i] = arc[i] != 0 ? along : x[i] * shrink;
                y[i] = arc[i] != 0 ? across : y[i] * shrink;
            }
        EACH(i) {
            /* For an arc this is r / a; then x and y become e cos E and e sin E. */
            double r = 1 - x[i] - y[i] * y[i], least = x[i] + 1 < r ? x[i] + 1 : r;
            double unbound = least > 0 ? 0. : arc[i], bound = arc[i] - unbound;
            distance[i] = bound != 0 ? r : 1.;
            x[i] = arc[i] != 0 ? 1 - distance[i] : x[i];
            y[i] *= sqrt(distance[i]);
            double size = sqrt(x[i] * x[i] + y[i] * y[i]) + unbound;
            e[i] = size < 1 ? size : 1.;
        }
        EACH(i) phase[i] = (arctangent(y[i], x[i]) - arc[i] * y[i]) * (0.5 / PI);
        EACH(i) log_period[i] = clip(log_period[i] - 1.5 * logarithm(distance[i]), -99, 99);
        EACH(i) x[i] = exponential(-log_period[i]);
        store(out, x, start, m);
        store(out + m, e, start, m);
        store(out + 2 * m, phase, start, m);
    }
}

/* The three coordinates, and ln of the volume in (ln P, e, M) per volume in them. */
LOOP void from_orbits(size_t m, const double *orbits, const double *arcs, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        shapes s;
        block shape, frequency, e, mean, anomaly, sine, versine, shift, row[4];
        load(shape, arcs, start, m);
        load(frequency, orbits, start, m);
        load(e, orbits + m, start, m);
        load(mean, orbits + 2 * m, start, m);
        /* With e = 0 the formulae of the arc give those of the other coordinates. */
        EACH(i) shape[i] *= e[i], mean[i] = 2 * PI * (mean[i] - nearest(mean[i]));
        load_shapes(&s, shape, 0, BLOCK);
        solve(&s, mean, anomaly, sine, versine);
        EACH(i) {
            double distance = (1 - shape[i]) + shape[i] * versine[i];
            /* Both times the distance over e. */
            double x = (1 - shape[i]) - versine[i], y = sine[i] * sqrt(distance);
            double length = sqrt(x * x + y * y) + 1e-150, norm = length / distance;
            double plain = e[i] * norm, radius = (plain + sqrt(plain * (plain + 4 * CORE))) / 2;
            double stretch = radius / length;
            shift[i] = distance;
            row[1][i] = x * stretch, row[2][i] = y * stretch;
            row[3][i] = norm * (radius + 2 * CORE) / ((radius + CORE) * (radius + CORE));
        }
        EACH(i) shift[i] = 1.5 * logarithm(shift[i]);
        EACH(i) row[0][i] = shift[i] - logarithm(frequency[i]);
        EACH(i) row[3][i] = shift[i] + logarithm(row[3][i]);
        for (int r = 0; r < 4; r++)
            store(out + r * m, row[r], start, m);
    }
}

/* A, B, F, G from the constants that multiply the basis. */
INLINE void turn_constants(const orbit_block *o, block *restrict local, block *restrict out)
{
    for (int r = 0; r < 2; r++)
        EACH(i) {
            out[r][i] = local[r][i] * o->cosine[i] - local[r + 2][i] * o->sine[i];
            out[r + 2][i] = local[r][i] * o->sine[i] + local[r + 2][i] * o->cosine[i];
        }
}

LOOP void thiele_innes(size_t m, const double *orbits, const double *constants, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        orbit_block o;
        block local[4], turned[4];
        load_orbits(&o, orbits, start, m);
        for (int r = 0; r < 4; r++)
            load(local[r], constants + r * m, start, m);
        turn_constants(&o, local, turned);
        for (int r = 0; r < 4; r++)
            store(out + r * m, turned[r], start, m);
    }
}
