/* Weighted means and variances of the named quantities, for the sums over the paper's grid. */

/* The whole turns by which `value` lies past `start`. */
INLINE double turns(double value, double start, double turn)
{
    return nearest((value - start) * (1 / turn) - 0.5);
}

INLINE void quantities(const orbit_block *o, block *restrict local, const double *restrict cuts,
                       block *restrict q)
{
    block total, difference, q1, q2;
    turn_constants(o, local, q + 8);
    EACH(i) {
        /* Eqs. A.11 to A.15, with q1 and q2 as lengths. */
        double A = q[8][i], B = q[9][i], F = q[10][i], G = q[11][i];
        q1[i] = sqrt((A + G) * (A + G) + (B - F) * (B - F));
        q2[i] = sqrt((A - G) * (A - G) + (B + F) * (B + F));
    }
    EACH(i) total[i] = arctangent(q[9][i] - q[10][i], q[8][i] + q[11][i]) * (90 / PI);
    EACH(i) difference[i] = arctangent(-q[9][i] - q[10][i], q[8][i] - q[11][i]) * (90 / PI);
    EACH(i) q[5][i] = arctangent(2 * sqrt(q1[i] * q2[i]), q1[i] - q2[i]) * (180 / PI);
    EACH(i) {
        double phase = o->phase[i], tau = cuts[CUT_LEAD] * o->frequency[i] - phase;
        double node = total[i] - difference[i], fold = 180 * turns(node, cuts[CUT_NODE], 180);
        double argument = total[i] + difference[i] - fold;
        q[0][i] = 1 / o->frequency[i];
        q[1][i] = cuts[CUT_EPOCH] - (phase - turns(phase, cuts[CUT_PHASE], 1)) * q[0][i];
        q[2][i] = tau - turns(tau, cuts[CUT_TAU], 1);
        q[3][i] = o->shape.e[i];
        q[4][i] = (q1[i] + q2[i]) / 2;
        q[6][i] = argument - 360 * turns(argument, cuts[CUT_ARGUMENT], 360);
        q[7][i] = node - fold;
    }
    EACH(i) {
        q[12][i] = LOG10_E * logarithm(q[0][i]);
        q[13][i] = LOG10_E * logarithm(q[4][i] + 1e-300);
        q[14][i] = 3 * q[13][i] - 2 * q[12][i];
    }
}

/* Taken about a `centre` near the means, so that the variances do not cancel. */
typedef struct {
    vec total, first[QUANTITIES], second[QUANTITIES];
} moment_sums;

INLINE void add_moments(moment_sums *s, block *q, const double *centre, const double *weight)
{
    EACH_VEC(i) s->total += AT(weight + i);
    for (int k = 0; k < QUANTITIES; k++) {
        vec first = s->first[k], second = s->second[k];
        EACH_VEC(i) {
            vec offset = AT(q[k] + i) - centre[k], term = AT(weight + i) * offset;
            first += term, second += term * offset;
        }
        s->first[k] = first, s->second[k] = second;
    }
}

/* `out` has two rows, the means and the variances. */
INLINE void finish_moments(const moment_sums *s, const double *centre, double *out)
{
    for (int k = 0; k < QUANTITIES; k++) {
        double total = sum_of(s->total), shift = sum_of(s->first[k]) / total;
        out[k] = centre[k] + shift;
        out[QUANTITIES + k] = fmax(sum_of(s->second[k]) / total - shift * shift, 0);
    }
}

/* The centre is the heaviest point. */
LOOP void moments(size_t m, const double *orbits, const double *constants, const double *weight,
                  size_t heaviest, const double *cuts, double *out)
{
    moment_sums sums = {.total = ZERO};
    double centre[QUANTITIES];
    for (size_t pass = 0; pass <= (m + BLOCK - 1) / BLOCK; pass++) {
        size_t start = pass ? (pass - 1) * BLOCK : heaviest;
        orbit_block o;
        block local[4], q[QUANTITIES], w;
        load_orbits(&o, orbits, start, m);
        for (int r = 0; r < 4; r++)
            load(local[r], constants + r * m, start, m);
        quantities(&o, local, cuts, q);
        if (!pass) {
            for (int k = 0; k < QUANTITIES; k++)
                centre[k] = q[k][0];
            continue;
        }
        load_weights(w, weight, start, m);
        add_moments(&sums, q, centre, w);
    }
    finish_moments(&sums, centre, out);
}
