/* The likelihood of Student-t errors (4 degrees of freedom) when a measure may be 180 degrees off.
 *
 * `precision` has a row per group of measures, the inverse square of its error scale, and `flip`
 * is the probability of a flip. Writes the log likelihood, less the terms in the scales alone. */
LOOP int robust(size_t m, const double *orbits, const double *constants, const double *precision,
                const double *flip, size_t n, const double *measures, const ptrdiff_t *group,
                double *out)
{
    ptrdiff_t groups = 1;
    for (size_t j = 0; j < n; j++)
        groups = group[j] < groups ? groups : group[j] + 1;
    block *scale = malloc(groups * sizeof(block));
    if (!scale)
        return -1;

    for (size_t start = 0; start < m; start += BLOCK) {
        orbit_block o;
        block c[4], probability, product;
        uint64_t exponent[BLOCK] = {0};
        load_orbits(&o, orbits, start, m);
        load(probability, flip, start, m);
        for (int r = 0; r < 4; r++)
            load(c[r], constants + r * m, start, m);
        for (ptrdiff_t g = 0; g < groups; g++)
            load(scale[g], precision + g * m, start, m);
        EACH(i) product[i] = 1;

        for (size_t j = 0; j < n; j++) {
            const double *p = measures + j * MEASURE_COLUMNS;
            block x, y, as_is, flipped;
            basis_at(&o, p[TIME], x, y);
            EACH_VEC(i) {
                vec north = AT(c[0] + i) * AT(x + i) + AT(c[2] + i) * AT(y + i);
                vec east = AT(c[1] + i) * AT(x + i) + AT(c[3] + i) * AT(y + i);
                vec one = p[NORTH_1] * north + p[EAST_1] * east;
                vec two = p[NORTH_2] * north + p[EAST_2] * east;
                vec a = p[VALUE_1] - one, b = p[VALUE_2] - two, w = 0.25 * AT(scale[group[j]] + i);
                AT(as_is + i) = 1. + w * (a * a + b * b);
                a = p[VALUE_1] + one, b = p[VALUE_2] + two;
                AT(flipped + i) = 1. + w * (a * a + b * b);
            }
            /* The density goes as the power -3 of these for two projections, -5/2 for one. */
            if ((p[NORTH_1] || p[EAST_1]) && (p[NORTH_2] || p[EAST_2]))
                EACH(i) {
                    as_is[i] *= as_is[i] * as_is[i];
                    flipped[i] *= flipped[i] * flipped[i];
                }
            else
                EACH(i) {
                    as_is[i] *= as_is[i] * sqrt(as_is[i]);
                    flipped[i] *= flipped[i] * sqrt(flipped[i]);
                }
            /* Keep the product's binary exponent apart: no logarithms, and no underflow. */
            EACH(i) {
                double either = (1 - probability[i]) / as_is[i] + probability[i] / flipped[i];
                double value = product[i] * either;
                uint64_t bits;
                memcpy(&bits, &value, 8);
                exponent[i] += bits >> 52;
                bits = (bits & 0x000fffffffffffffu) | 0x3ff0000000000000u;
                memcpy(product + i, &bits, 8);
            }
        }
        EACH(i) {
            /* A NaN or an infinity leaves the largest exponent; no true density exceeds one. */
            double power = (double)exponent[i] - 1023. * (double)n;
            int valid = power <= 0 && isfinite(c[0][i] + c[1][i] + c[2][i] + c[3][i]);
            product[i] = valid ? log(product[i]) + power * 0.69314718055994531 : -INFINITY;
        }
        store(out, product, start, m);
    }
    free(scale);
    return 0;
}
