/* Kepler's equation for a block of points, with no branches and no calls. */

#define PI 3.14159265358979323846

/* Taylor series of E - sin E and 1 - cos E, good to 1e-16 for |E| <= pi. Neither cancels at
 * small E, which is what keeps full relative precision near periastron as e approaches 1. */
static const double EXCESS[] = {
    1 / 6., 1 / 120., 1 / 5040., 1 / 362880., 1 / 39916800., 1 / 6227020800.,
    1 / 1307674368000., 1 / 355687428096000., 1 / 121645100408832000.,
    1 / 51090942171709440000., 1 / 25852016738884976640000., 1 / 15511210043330985984000000.,
    1 / 10888869450418352160768000000.};
static const double VERSINE[] = {
    1 / 2., 1 / 24., 1 / 720., 1 / 40320., 1 / 3628800., 1 / 479001600., 1 / 87178291200.,
    1 / 20922789888000., 1 / 6402373705728000., 1 / 2432902008176640000.,
    1 / 1124000727777607680000., 1 / 620448401733239439360000.,
    1 / 403291461126605635584000000., 1 / 304888344611713860501504000000.};

/* Markley's (1995, Celest. Mech. 63, 101) cubic starter, good to 5e-4, so that single precision
 * will do. For 0 <= m <= pi and 1 - e >= 1e-12. */
INLINE float starter(float m, float one_minus_e, float slope)
{
    float alpha = 7.6516383f + slope * (3.14159265f - m);
    float d = 3 * one_minus_e + alpha * (1 - one_minus_e);
    float q = 2 * alpha * d * one_minus_e - m * m;
    float r = 3 * alpha * d * (d - one_minus_e) * m + m * m * m;
    float x = r + sqrtf(q * q * q + r * r);

    /* x^(-1/3): a third of the exponent, then two steps of third order. */
    int32_t bits;
    float y;
    memcpy(&bits, &x, 4);
    bits = 0x54a21d2a - (int32_t)((float)bits * (1.f / 3));
    memcpy(&y, &bits, 4);
    for (int step = 0; step < 2; step++) {
        float miss = 1 - x * y * y * y;
        y += y * miss * (1.f / 3 + miss * (2.f / 9));
    }
    float w = x * y, denominator = w * w + w * q + q * q;
    return (2 * r * w + m * denominator) / (denominator * d);
}

/* A block of eccentricities, with what the starter needs of them. */
typedef struct {
    block e;
    float one_minus_e[BLOCK], slope[BLOCK];
} shapes;

INLINE void load_shapes(shapes *s, const double *e, size_t start, size_t m)
{
    load(s->e, e, start, m);
    EACH(i) {
        s->one_minus_e[i] = (float)(1 - s->e[i]);
        s->slope[i] = 1.2989824f / (1 + (float)s->e[i]);
    }
}

/* E, sin E and 1 - cos E for mean anomalies in [-pi, pi]. */
INLINE void solve(const shapes *s, const double *restrict mean, double *restrict anomaly,
                  double *restrict sine, double *restrict versine)
{
    float size[BLOCK], start[BLOCK];
    block excess;
    EACH(i) size[i] = (float)fabs(mean[i]);
    EACH(i) start[i] = starter(size[i], s->one_minus_e[i], s->slope[i]);
    EACH(i) anomaly[i] = copysign(start[i], mean[i]);
    EACH_VEC(i) {
        /* Odd and even terms apart: two short chains of multiply-adds, not one long one. */
        vec x = AT(anomaly + i), x2 = x * x, x4 = x2 * x2;
        vec s0 = ZERO + EXCESS[12], s1 = ZERO, c0 = ZERO + VERSINE[12], c1 = ZERO + VERSINE[13];
        for (int k = 10; k >= 0; k -= 2) {
            s0 = s0 * x4 + EXCESS[k];
            s1 = s1 * x4 + EXCESS[k + 1];
            c0 = c0 * x4 + VERSINE[k];
            c1 = c1 * x4 + VERSINE[k + 1];
        }
        AT(excess + i) = (s0 - s1 * x2) * x2 * x;
        AT(versine + i) = (c0 - c1 * x2) * x2;
    }
    EACH_VEC(i) {
        /* One step of fifth order, by reverting the Taylor series: a single division. */
        vec e = AT(s->e + i), x = AT(anomaly + i), v = AT(versine + i);
        vec sn = x - AT(excess + i), cs = 1. - v;
        vec inverse = 1. / ((1. - e) + e * v);
        vec u = (AT(mean + i) - (1. - e) * x - e * AT(excess + i)) * inverse;
        vec c2 = 0.5 * e * sn * inverse, c3 = (1. / 6) * e * cs * inverse;
        vec d = u + u * u * (u * ((2. * c2 * c2 - c3) +
                                  u * c2 * (5. * (c3 - c2 * c2) + 1. / 12)) - c2);
        vec d2 = d * d, sin_d = d - d * d2 * (1. / 6), versine_d = d2 * (0.5 - d2 * (1. / 24));
        AT(anomaly + i) = x + d;
        AT(sine + i) = sn + (cs * sin_d - sn * versine_d);
        AT(versine + i) = v + (sn * sin_d + cs * versine_d);
    }
}

/* Rows of `out`: E, sin E, 1 - cos E. */
LOOP void kepler(size_t m, const double *mean_anomaly, const double *e, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        shapes s;
        block mean, result[3];
        load_shapes(&s, e, start, m);
        load(mean, mean_anomaly, start, m);
        solve(&s, mean, result[0], result[1], result[2]);
        for (int row = 0; row < 3; row++)
            store(out + row * m, result[row], start, m);
    }
}

/* A block of orbits. Their basis is X and Y of Eq. A.3, turned and scaled to be (1, 0) at time
 * zero: on a short arc X and Y are nearly proportional, and this pair is not. */
typedef struct {
    shapes shape;
    block frequency, phase, root, cosine, sine, rate_x, rate_y;
} orbit_block;

INLINE void solve_at(const orbit_block *o, double time, double *restrict sine,
                     double *restrict versine)
{
    block mean, anomaly;
    EACH(i) {
        double phase = o->phase[i] + o->frequency[i] * time;
        mean[i] = 2 * PI * (phase - nearest(phase));
    }
    solve(&o->shape, mean, anomaly, sine, versine);
}

LOOP void load_orbits(orbit_block *o, const double *orbits, size_t start, size_t m)
{
    block sine, versine;
    load(o->frequency, orbits, start, m);
    load_shapes(&o->shape, orbits + m, start, m);
    load(o->phase, orbits + 2 * m, start, m);
    solve_at(o, 0, sine, versine);
    EACH(i) {
        double e = o->shape.e[i], radius = (1 - e) + e * versine[i];
        double inverse = 1 / (radius * radius);
        o->root[i] = sqrt((1 - e) * (1 + e));
        o->cosine[i] = ((1 - e) - versine[i]) * inverse;
        o->sine[i] = o->root[i] * sine[i] * inverse;
        o->rate_x[i] = 2 * PI * o->frequency[i] * e * sine[i] * inverse;
        o->rate_y[i] = 2 * PI * o->frequency[i] * o->root[i] * inverse;
    }
}

LOOP void basis_at(const orbit_block *o, double time, double *restrict x, double *restrict y)
{
    block sine, versine;
    solve_at(o, time, sine, versine);
    EACH_VEC(i) {
        vec big_x = (1. - AT(o->shape.e + i)) - AT(versine + i);
        vec big_y = AT(o->root + i) * AT(sine + i);
        AT(x + i) = big_x * AT(o->cosine + i) + big_y * AT(o->sine + i);
        AT(y + i) = big_y * AT(o->cosine + i) - big_x * AT(o->sine + i);
    }
}

/* `out` has shape (2, n, m). */
LOOP void basis(size_t m, const double *orbits, size_t n, const double *time, double *out)
{
    for (size_t start = 0; start < m; start += BLOCK) {
        orbit_block o;
        load_orbits(&o, orbits, start, m);
        for (size_t j = 0; j < n; j++) {
            block x, y;
            basis_at(&o, time[j], x, y);
            store(out + j * m, x, start, m);
            store(out + (n + j) * m, y, start, m);
        }
    }
}
