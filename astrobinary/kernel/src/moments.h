/* Weighted means and variances of the named quantities, for the sums over the paper's grid.
 * The arctangent and the logarithm are written out, as those of libm do not vectorise. */

/* Good to 3e-13. The tangent is brought below tan(pi / 8), where its series is short. */
INLINE double arctangent(double y, double x)
{
    double ax = fabs(x), ay = fabs(y), low = ax < ay ? ax : ay, high = ax < ay ? ay : ax;
    double turned = low > 0.41421356 * high ? 1. : 0.;
    double t = (low - turned * high) / (high + turned * low + 1e-300), t2 = t * t, series = 0;
    for (int k = 27; k > 0; k -= 2)
        series = 1. / k - t2 * series;
    double angle = t * series + turned * (PI / 4);
    angle = ax < ay ? PI / 2 - angle : angle;
    return copysign(x < 0 ? PI - angle : angle, y);
}

/* Base 10, good to 1e-14, for positive normal numbers. */
INLINE double logarithm(double x)
{
    uint64_t bits, power_bits;
    double mantissa, power, series = 0;
    memcpy(&bits, &x, 8);
    /* The offset centres the mantissa on 1; the exponent is read as the tail of 2^52 + n. */
    bits += 0x3ff0000000000000u - 0x3fe6a09e667f3bcdu;
    power_bits = (bits >> 52) | 0x4330000000000000u;
    bits = (bits & 0x000fffffffffffffu) + 0x3fe6a09e667f3bcdu;
    memcpy(&mantissa, &bits, 8);
    memcpy(&power, &power_bits, 8);
    double s = (mantissa - 1) / (mantissa + 1);
    for (int k = 15; k > 0; k -= 2)
        series = 1. / k + s * s * series;
    return (power - (4503599627370496. + 1023)) * 0.30102999566398120 +
           s * series * 0.86858896380650366;
}

/* The whole turns by which `value` lies past `start`. */
INLINE double turns(double value, double start, double turn)
{
    return nearest((value - start) * (1 / turn) - 0.5);
}

INLINE void quantities(const orbit_block *o, block *restrict local, const double *restrict cuts,
                       block *restrict q)
{
    block total, difference, q1, q2;
    EACH(i) {
        /* Eqs. A.11 to A.15, with q1 and q2 as lengths. */
        double A = local[0][i] * o->cosine[i] - local[2][i] * o->sine[i];
        double B = local[1][i] * o->cosine[i] - local[3][i] * o->sine[i];
        double F = local[0][i] * o->sine[i] + local[2][i] * o->cosine[i];
        double G = local[1][i] * o->sine[i] + local[3][i] * o->cosine[i];
        q[8][i] = A, q[9][i] = B, q[10][i] = F, q[11][i] = G;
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
        q[12][i] = logarithm(q[0][i]);
        q[13][i] = logarithm(q[4][i] + 1e-300);
        q[14][i] = 3 * q[13][i] - 2 * q[12][i];
    }
}

/* `out` has two rows, the means and the variances. The sums are taken about the values at the
 * heaviest point, so that the variances do not cancel. */
LOOP void moments(size_t m, const double *orbits, const double *constants, const double *weight,
                  size_t heaviest, const double *cuts, double *out)
{
    block first[QUANTITIES] = {{0}}, second[QUANTITIES] = {{0}}, total = {0};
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
        EACH(i) total[i] += w[i];
        for (int k = 0; k < QUANTITIES; k++)
            EACH_VEC(i) {
                vec offset = AT(q[k] + i) - centre[k], term = AT(w + i) * offset;
                AT(first[k] + i) += term;
                AT(second[k] + i) += term * offset;
            }
    }
    for (int k = 0; k < QUANTITIES; k++) {
        double sum[3] = {0, 0, 0};
        EACH(i) sum[0] += total[i], sum[1] += first[k][i], sum[2] += second[k][i];
        double shift = sum[1] / sum[0];
        out[k] = centre[k] + shift;
        out[QUANTITIES + k] = fmax(sum[2] / sum[0] - shift * shift, 0);
    }
}
