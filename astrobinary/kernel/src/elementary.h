/* Elementary functions, written out because those of libm do not vectorise; and the same for whole
 * vectors, for loops that keep their values in registers. */

#define PI 3.14159265358979323846
#define LN_2 0.69314718055994531
#define LOG10_E 0.43429448190325183

/* atan(t) / t for |t| <= tan(pi / 8), and 2 artanh(s) / s for |s| <= 3 - sqrt(8), as polynomials in
 * the square: Chebyshev fits. */
static const double ARCTANGENT[9] = {
    0.9999999999999741, -0.3333333333087115, 0.19999999613112504, -0.1428569080458791,
    0.11110393714893597, -0.09078499328776364, 0.07564439121546415, -0.05877133557721726,
    0.0307005954359647};
static const double ARTANH[7] = {
    2.0000000000000004, 0.6666666666655234, 0.4000000006197017, 0.28571415987800264,
    0.22223436740950572, 0.18121867867412733, 0.16838417364591057};

/* Good to 2e-14. */
INLINE double arctangent(double y, double x)
{
    double ax = fabs(x), ay = fabs(y), low = ax < ay ? ax : ay, high = ax < ay ? ay : ax;
    double turned = low > 0.41421356 * high ? 1. : 0.;
    double t = (low - turned * high) / (high + turned * low + 1e-300), t2 = t * t, t4 = t2 * t2;
    /* Alternate terms are summed apart, which halves the chain of dependent steps. */
    double even = ARCTANGENT[6] + t4 * ARCTANGENT[8], odd = ARCTANGENT[7];
    for (int k = 4; k >= 0; k -= 2)
        even = ARCTANGENT[k] + t4 * even, odd = ARCTANGENT[k + 1] + t4 * odd;
    double angle = t * (even + t2 * odd) + turned * (PI / 4);
    angle = ax < ay ? PI / 2 - angle : angle;
    return copysign(x < 0 ? PI - angle : angle, y);
}

/* Natural, good to 1e-15 for positive normal numbers. It is NaN if x is not finite. */
INLINE double logarithm(double x)
{
    uint64_t bits, power_bits;
    double mantissa, power, series = ARTANH[6];
    memcpy(&bits, &x, 8);
    /* The offset centres the mantissa on 1; the exponent is read as the tail of 2^52 + n. */
    bits += 0x3ff0000000000000u - 0x3fe6a09e667f3bcdu;
    power_bits = (bits >> 52) | 0x4330000000000000u;
    bits = (bits & 0x000fffffffffffffu) + 0x3fe6a09e667f3bcdu;
    memcpy(&mantissa, &bits, 8);
    memcpy(&power, &power_bits, 8);
    double s = (mantissa - 1) / (mantissa + 1);
    for (int k = 5; k >= 0; k--)
        series = ARTANH[k] + s * s * series;
    return (power - (4503599627370496. + 1023)) * LN_2 + s * series + 0 * x;
}

/* Good to 3e-16 of itself. Arguments beyond 700 either way are taken as 700. */
INLINE double exponential(double x)
{
    x = x < -700 ? -700 : x > 700 ? 700 : x;
    /* As in nearest(); the low bits of the sum are then the power of two, with its bias. */
    double shifted = x * (1 / LN_2) + (6755399441055744. + 1023), power;
    double whole = shifted - (6755399441055744. + 1023);
    /* ln 2 in two parts, of which the first has an exact product with `whole`. */
    double r = (x - whole * 0.693147180369123816) - whole * 1.90821492927058770e-10, r2 = r * r;
    double even = 1. / 479001600, odd = 1. / 39916800;
    even = 1. / 3628800 + r2 * even, odd = 1. / 362880 + r2 * odd;
    even = 1. / 40320 + r2 * even, odd = 1. / 5040 + r2 * odd;
    even = 1. / 720 + r2 * even, odd = 1. / 120 + r2 * odd;
    even = 1. / 24 + r2 * even, odd = 1. / 6 + r2 * odd;
    uint64_t bits;
    memcpy(&bits, &shifted, 8);
    bits <<= 52;
    memcpy(&power, &bits, 8);
    return power * (1 + (r + r2 * (0.5 + r2 * even + r * odd)));
}

INLINE double clip(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

/* A function of each lane. Unrolled, the loop would not be vectorised. */
#ifdef __GNUC__
#define EACH_LANE(i) _Pragma("GCC unroll 1") for (int i = 0; i < LANES; i++)
#else
#define EACH_LANE(i) for (int i = 0; i < LANES; i++)
#endif
#define BY_LANES(name, function)                  \
    INLINE vec name(vec x)                        \
    {                                             \
        double lane[LANES];                       \
        AT(lane) = x;                             \
        EACH_LANE(i) lane[i] = function(lane[i]); \
        return AT(lane);                          \
    }
BY_LANES(sqrt_of, sqrt)
BY_LANES(log_of, logarithm)
BY_LANES(exp_of, exponential)

/* `yes` in the lanes where a < b, and `no` in the others. */
INLINE vec if_below(vec a, vec b, vec yes, vec no)
{
#ifdef __GNUC__
    __typeof__(a < b) below = a < b;
    return (vec)((below & (__typeof__(below))yes) | (~below & (__typeof__(below))no));
#else
    return a < b ? yes : no;
#endif
}

INLINE vec at_least(vec x, vec low)
{
    return if_below(x, low, low, x);
}

/* Between -limit and limit. */
INLINE vec within(vec x, double limit)
{
    return -at_least(-at_least(x, ZERO - limit), ZERO - limit);
}

INLINE double sum_of(vec x)
{
    double lane[LANES], total = 0;
    AT(lane) = x;
    for (int i = 0; i < LANES; i++)
        total += lane[i];
    return total;
}

/* Lanes from values that are `stride` apart. Those from `filled` on repeat the last. */
INLINE vec gather(const double *from, size_t stride, size_t filled)
{
    double lane[LANES];
    for (size_t i = 0; i < LANES; i++)
        lane[i] = from[(i < filled ? i : filled - 1) * stride];
    return AT(lane);
}

INLINE void scatter(double *to, vec from, size_t stride, size_t filled)
{
    double lane[LANES];
    AT(lane) = from;
    for (size_t i = 0; i < LANES && i < filled; i++)
        to[i * stride] = lane[i];
}
