/* Kepler's equation for a block of points, with no branches and no calls. */

/* (E - sin E) / E^3 and (1 - cos E) / E^2 as polynomials in E^2: Chebyshev fits, good to 2e-17 for
 * |E| <= 3.1435. Neither cancels at small E, which is what keeps full relative precision near
 * periastron as e approaches 1. */
#define TERMS 10
static const double EXCESS[TERMS] = {
    0.16666666666666666, -0.008333333333333321, 0.00019841269841265762, -2.7557319223457132e-06,
    2.5052108350616794e-08, -1.6059042518609027e-10, 7.647133326294718e-13,
    -2.811022487242773e-15, 8.182945831424602e-18, -1.7749541660659907e-20};
static const double VERSINE[TERMS] = {
    0.5, -0.04166666666666639, 0.0013888888888879574, -2.4801587300379744e-05,
    2.755731914444484e-07, -2.087675397652851e-09, 1.147067612133437e-11, -4.778483494940793e-14,
    1.553299322711643e-16, -3.692638471449131e-19};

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

/* A step of third order from y towards x^(-1/3). */
INLINE float better_root(float x, float y)
{
    float residual = 1 - (x * y) * (y * y);
    return y + (y * residual) * (1.f / 3 + residual * (2.f / 9));
}

/* Markley's (1995, Celest. Mech. 63, 101) cubic starter, good to 5e-4, so that single precision
 * will do. For |mean| <= pi and 1 - e >= 1e-9.
 *
 * Here and in solve(), each long chain of dependent steps is cut into several loops over the
 * block: the processor can then overlap the points, which it cannot do across one long body. */
INLINE void starter(const shapes *s, const double *restrict mean, float *restrict anomaly)
{
    float m[BLOCK], d[BLOCK], q[BLOCK], r[BLOCK], x[BLOCK], y[BLOCK];
    EACH(i) m[i] = (float)mean[i];
    EACH(i) {
        float alpha = 7.6516383f + s->slope[i] * (3.14159265f - fabsf(m[i]));
        float gap = s->one_minus_e[i];
        d[i] = 3 * gap + alpha * (1 - gap);
        q[i] = 2 * gap * alpha * d[i] - m[i] * m[i];
        r[i] = (3 * alpha * d[i] * (d[i] - gap) + m[i] * m[i]) * m[i];
    }
    EACH(i) x[i] = fabsf(r[i]) + sqrtf(q[i] * q[i] * q[i] + r[i] * r[i]);
    /* y = x^(-1/3): a third of the exponent, then two steps. */
    EACH(i) {
        int32_t bits;
        memcpy(&bits, x + i, 4);
        bits = 0x54a21d2a - (int32_t)((float)bits * (1.f / 3));
        memcpy(y + i, &bits, 4);
    }
    EACH(i) y[i] = better_root(x[i], y[i]);
    EACH(i) y[i] = better_root(x[i], y[i]);
    EACH(i) {
        float w = x[i] * y[i], denominator = w * (w + q[i]) + q[i] * q[i];
        anomaly[i] = (2 * r[i] * w + m[i] * denominator) / (denominator * d[i]);
    }
}

/* The step in E, to fifth order, by reverting the Taylor series. `u` is Newton's step, and `scaled`
 * is e over the radius. */
INLINE vec reverted(vec u, vec scaled, vec sine, vec versine)
{
    vec c2 = 0.5 * sine * scaled, c3 = (1. / 6 - (1. / 6) * versine) * scaled;
    vec bend = c3 - c2 * c2, u2 = u * u;
    vec higher = (c2 * c2 - bend) + (u * c2) * (5. * bend + 1. / 12);
    return (u - u2 * c2) + (u2 * u) * higher;
}

/* Move sin E and 1 - cos E on by a small step in E. */
INLINE void advance(vec d, vec *sine, vec *versine)
{
    vec d2 = d * d, sn = *sine, cs = 1. - *versine;
    vec sin_d = d - (d * (1. / 6)) * d2, versine_d = d2 * (0.5 - d2 * (1. / 24));
    *sine = sn + (cs * sin_d - sn * versine_d);
    *versine += sn * sin_d + cs * versine_d;
}

/* E, sin E and 1 - cos E for mean anomalies in [-pi, pi]. */
INLINE void solve(const shapes *s, const double *restrict mean, double *restrict anomaly,
                  double *restrict sine, double *restrict versine)
{
    block square, excess, inverse, step;
    float start[BLOCK];
    starter(s, mean, start);
    EACH(i) anomaly[i] = start[i];
    EACH(i) square[i] = anomaly[i] * anomaly[i];
    for (int first = 0; first < BLOCK; first += 4 * LANES) {
        vec sum[2][4];
        for (int j = 0; j < 4; j++)
            sum[0][j] = ZERO + EXCESS[TERMS - 1], sum[1][j] = ZERO + VERSINE[TERMS - 1];
        for (int k = TERMS - 2; k >= 0; k--)
            for (int j = 0; j < 4; j++) {
                sum[0][j] = sum[0][j] * AT(square + first + j * LANES) + EXCESS[k];
                sum[1][j] = sum[1][j] * AT(square + first + j * LANES) + VERSINE[k];
            }
        for (int j = 0, i = first; j < 4; j++, i += LANES) {
            AT(excess + i) = sum[0][j] * (AT(square + i) * AT(anomaly + i));
            AT(versine + i) = sum[1][j] * AT(square + i);
        }
    }
    /* One step, with a single division. */
    EACH(i) inverse[i] = 1 / ((1 - s->e[i]) + s->e[i] * versine[i]);
    EACH_VEC(i) {
        vec e = AT(s->e + i), x = AT(anomaly + i), scaled = e * AT(inverse + i);
        vec u = (AT(mean + i) - (1. - e) * x - e * AT(excess + i)) * AT(inverse + i);
        AT(sine + i) = x - AT(excess + i);
        AT(step + i) = reverted(u, scaled, AT(sine + i), AT(versine + i));
    }
    EACH_VEC(i) {
        AT(anomaly + i) += AT(step + i);
        advance(AT(step + i), &AT(sine + i), &AT(versine + i));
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

INLINE void mean_anomaly_at(const orbit_block *o, double time, double *restrict mean)
{
    EACH(i) {
        double phase = o->phase[i] + o->frequency[i] * time;
        mean[i] = 2 * PI * (phase - nearest(phase));
    }
}

INLINE void solve_at(const orbit_block *o, double time, double *restrict sine,
                     double *restrict versine)
{
    block mean, anomaly;
    mean_anomaly_at(o, time, mean);
    solve(&o->shape, mean, anomaly, sine, versine);
}

/* Once the shapes, the frequencies and the phases are there. */
LOOP void orient(orbit_block *o)
{
    block sine, versine;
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

INLINE void load_orbits(orbit_block *o, const double *orbits, size_t start, size_t m)
{
    load(o->frequency, orbits, start, m);
    load_shapes(&o->shape, orbits + m, start, m);
    load(o->phase, orbits + 2 * m, start, m);
    orient(o);
}

INLINE void to_basis(const orbit_block *o, const double *sine, const double *versine,
                     double *restrict x, double *restrict y)
{
    EACH_VEC(i) {
        vec big_x = (1. - AT(o->shape.e + i)) - AT(versine + i);
        vec big_y = AT(o->root + i) * AT(sine + i);
        AT(x + i) = big_x * AT(o->cosine + i) + big_y * AT(o->sine + i);
        AT(y + i) = big_y * AT(o->cosine + i) - big_x * AT(o->sine + i);
    }
}

LOOP void basis_at(const orbit_block *o, double time, double *restrict x, double *restrict y)
{
    block sine, versine;
    solve_at(o, time, sine, versine);
    to_basis(o, sine, versine, x, y);
}

/* The same from the starter alone, in single precision: good to 5e-4. */
LOOP void rough_basis_at(const orbit_block *o, double time, double *restrict x, double *restrict y)
{
    block mean, sine, versine;
    float anomaly[BLOCK];
    mean_anomaly_at(o, time, mean);
    starter(&o->shape, mean, anomaly);
    EACH(i) {
        /* Of half the anomaly, where the Taylor series are short. */
        float h = 0.5f * anomaly[i], u = h * h;
        float s = h + h * u * (-1.f / 6 + u * (1.f / 120 + u * (-1.f / 5040 + u * (1.f / 362880))));
        float c = 1 + u * (-0.5f + u * (1.f / 24 + u * (-1.f / 720 + u * (1.f / 40320))));
        sine[i] = 2 * s * c, versine[i] = 2 * s * s;
    }
    to_basis(o, sine, versine, x, y);
}

/* At each of n times that are `stride` apart; `x` has 2 n blocks, of x and then of y. */
INLINE void basis_at_all(const orbit_block *o, size_t n, const double *time, size_t stride,
                         int rough, block *x)
{
    for (size_t j = 0; j < n; j++)
        (rough ? rough_basis_at : basis_at)(o, time[j * stride], x[j], x[n + j]);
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
