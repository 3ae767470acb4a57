/* The best terms of an orbit at given (P, e, phase), for absolute astrometry with any positions
 * and velocities; inference/absolute/model.py defines the terms and their prior. Each kind of data
 * is linear in a few coefficients c, and has a chi-square of c'Mc - 2 v'c. Gauss-Newton steps find
 * the minimum. Here the points are rows, and each is solved by itself.
 *
 * The result only guides a sampler, whose weights come from the exact density. */

/* The inverse variance of a term that nothing determines. */
#define FLAT_CURVATURE 0.5
/* In the angles and the tilt; the logs and the logits may move twice as far. */
#define LONGEST_STEP 0.7
/* After a longer first step, other starting points are tried. */
#define NEAR_STEP 0.15
/* In chi-square: a step that gains less is the last. */
#define CONVERGED_GAIN 0.5
#define MOST_STEPS 10
/* In chi-square: a start on the other side of the node, or of edge-on, must be so much better. */
#define HANDICAP 12.
/* A start has i over 5.7 degrees from face-on, and B below this. */
#define START_TILT 3.
#define START_SHARE 0.98
/* Beyond it, an exponential might overflow when squared. */
#define LARGEST_TERM 40.

/* Rows of derivatives are padded to a length that the compiler vectorises. */
enum { PADDED = 8, SKY = 4, COEFFICIENTS = 13, OF_POSITIONS = 5, OF_VELOCITIES = 9 };

typedef struct {
    const double *setup, *row;
    /* Of the astrometry, the positions and the velocities; zero for a kind that is absent. */
    int size[3];
    const double *matrix[3], *vector[3];
} term_problem;

/* What follows from the terms. */
typedef struct {
    double share, light, reflex, tanh, sine_i, cosine_u, sine_u, parallax, speed, log_mass;
    /* A fitted light, as a share of the most that it may be. */
    double brightness;
    /* The separation, north and east, if it lay along the node. */
    double north, east;
    double c[COEFFICIENTS];
} term_values;

INLINE double bounded(double x, double low, double high)
{
    return x > low ? (x < high ? x : high) : low;
}

INLINE double logistic(double x)
{
    return 1 / (1 + exp(-x));
}

/* The coefficients, given the other members. */
LOOP void fill_coefficients(const term_problem *p, term_values *v)
{
    double *c = v->c + OF_POSITIONS, flat_c = v->tanh * v->cosine_u, flat_s = v->tanh * v->sine_u;
    c[0] = v->north * v->cosine_u + v->east * flat_s;
    c[1] = v->east * v->cosine_u - v->north * flat_s;
    c[2] = v->east * flat_c - v->north * v->sine_u;
    c[3] = -v->north * flat_c - v->east * v->sine_u;
    v->reflex = p->setup[OWN_ELEMENTS] ? 1 : v->light - v->share;
    for (int k = 0; k < SKY; k++)
        v->c[k] = v->reflex * c[k];
    v->c[SKY] = v->parallax;
    for (int k = 0; k < 2; k++) {
        double part = p->setup[PARTS + 2 * k] + p->setup[PARTS + 2 * k + 1] * v->share;
        v->c[OF_VELOCITIES + 2 * k] = part * v->speed * v->cosine_u;
        v->c[OF_VELOCITIES + 2 * k + 1] = part * v->speed * v->sine_u;
    }
}

/* With a separation of 1 along the north, unless `whole`. */
LOOP void evaluate(const term_problem *p, const double *t, int whole, term_values *v)
{
    double tangent = exp(t[TILT]), scale = 1 / (1 + tangent * tangent);
    double radius = whole ? exp(t[LOG_RADIUS]) : 1;
    v->share = p->setup[FITS_SHARE] ? logistic(t[SHARE_LOGIT]) : 1;
    v->brightness = p->setup[FITS_LIGHT] ? logistic(t[LIGHT_LOGIT]) : 0;
    v->light = v->brightness * (p->size[1] ? 0.5 : v->share) + p->setup[LIGHT];
    v->tanh = 1 - 2 * scale, v->sine_i = 2 * tangent * scale;
    v->cosine_u = cos(t[LATITUDE]), v->sine_u = sin(t[LATITUDE]);
    v->parallax = exp(t[LOG_PARALLAX]);
    v->north = whole ? radius * cos(t[NODE]) : 1, v->east = whole ? radius * sin(t[NODE]) : 0;
    v->speed = p->row[SPEED_SCALE] * radius * v->sine_i / v->parallax;
    v->log_mass = p->row[LOG_MASS_SCALE] + 3 * (t[LOG_RADIUS] - t[LOG_PARALLAX]);
    fill_coefficients(p, v);
}

static const int FIRST_COEFFICIENT[3] = {0, OF_POSITIONS, OF_VELOCITIES};

/* a'Mb for one kind of data, and a'v; the arguments hold the coefficients of all kinds. */
INLINE double product(const term_problem *p, int kind, const double *a, const double *b)
{
    double sum = 0;
    int n = p->size[kind], first = FIRST_COEFFICIENT[kind];
    for (int r = 0; r < n; r++)
        for (int c = 0; c < n; c++)
            sum += a[first + r] * p->matrix[kind][r * n + c] * b[first + c];
    return sum;
}

INLINE double pull(const term_problem *p, int kind, const double *a)
{
    double sum = 0;
    for (int r = 0; r < p->size[kind]; r++)
        sum += a[FIRST_COEFFICIENT[kind] + r] * p->vector[kind][r];
    return sum;
}

/* The residual of a prior on a mass, over its error; `prior` is (mean, error, of the primary). */
INLINE double mass_residual(const double *prior, const term_values *v)
{
    double log_mass = v->log_mass + (prior[2] ? log(1 - v->share + 1e-300) : 0);
    return (log(prior[0]) - log_mass) * prior[0] / prior[1];
}

/* Chi-square, with the parts of the prior that tell starting points apart. */
LOOP double start_cost(const term_problem *p, const double *t)
{
    term_values v;
    evaluate(p, t, 1, &v);
    double cost = -4 * log(v.sine_i);
    for (int kind = 0; kind < 3; kind++)
        cost += product(p, kind, v.c, v.c) - 2 * pull(p, kind, v.c);
    for (int k = 0; k < p->setup[MASS_PRIORS]; k++)
        cost += pow(mass_residual(p->setup + MASSES + 3 * k, &v), 2);
    return cost;
}

LOOP void term_derivatives(const term_problem *p, const term_values *v, double (*d)[PADDED])
{
    const double *c = v->c + OF_POSITIONS, *speed = v->c + OF_VELOCITIES;
    double square = v->sine_i * v->sine_i, by_share = v->share * (1 - v->share);
    double by_light = v->light * (1 - v->brightness) * p->setup[FITS_LIGHT];
    double reflex_by_share = ((p->size[1] ? 0 : v->brightness) - 1) * by_share;
    double by_node[SKY] = {-c[1], c[0], -c[3], c[2]}, by_latitude[SKY] = {c[2], c[3], -c[0], -c[1]};
    double by_tilt[SKY] = {v->east * v->sine_u, -v->north * v->sine_u, v->east * v->cosine_u,
                           -v->north * v->cosine_u};
    memset(d, 0, COEFFICIENTS * sizeof *d);
    d[SKY][LOG_PARALLAX] = v->parallax;
    for (int k = 0; k < SKY; k++) {
        double *row = d[OF_POSITIONS + k];
        row[LOG_RADIUS] = c[k], row[NODE] = by_node[k];
        row[TILT] = square * by_tilt[k], row[LATITUDE] = by_latitude[k];
        for (int j = LOG_RADIUS; j < ORBIT_TERMS; j++)
            d[k][j] = v->reflex * row[j];
        d[k][SHARE_LOGIT] = reflex_by_share * c[k], d[k][LIGHT_LOGIT] = by_light * c[k];
        row = d[OF_VELOCITIES + k];
        row[LOG_RADIUS] = speed[k], row[LOG_PARALLAX] = -speed[k], row[TILT] = -v->tanh * speed[k];
        row[LATITUDE] = k % 2 ? speed[k - 1] : -speed[k + 1];
        row[SHARE_LOGIT] = p->setup[PARTS + k / 2 * 2 + 1] * by_share * v->speed *
                           (k % 2 ? v->sine_u : v->cosine_u);
    }
}

/* Add the prior's slope, and as much of its curvature as is positive. */
LOOP void add_prior(const term_problem *p, const double *t, const term_values *v,
                    double (*matrix)[PADDED], double *vector)
{
    const double *setup = p->setup;
    double share = v->share;
    for (int k = 0; k < setup[MASS_PRIORS]; k++) {
        const double *prior = setup + MASSES + 3 * k;
        double residual = mass_residual(prior, v), scale = prior[0] / prior[1];
        double d[ORBIT_TERMS] = {0};
        d[LOG_RADIUS] = 3 * scale, d[LOG_PARALLAX] = -3 * scale;
        d[SHARE_LOGIT] = -prior[2] * share * scale;
        for (int r = 0; r < ORBIT_TERMS; r++) {
            vector[r] += d[r] * residual;
            for (int c = 0; c < ORBIT_TERMS; c++)
                matrix[r][c] += d[r] * d[c];
        }
    }
    for (int r = 0; r < ORBIT_TERMS; r++)
        matrix[r][r] = matrix[r][r] * (1 + 1e-12) + FLAT_CURVATURE;
    matrix[TILT][TILT] += 2 * v->sine_i * v->sine_i;
    vector[TILT] -= 2 * v->tanh;
    vector[LOG_PARALLAX] += 1;
    vector[SHARE_LOGIT] += 1 - 2 * share - share * (1 - share) / (share + setup[LEAST_SHARE]);
    vector[LIGHT_LOGIT] += 1 - 2 * v->brightness;
    if (p->size[1] || setup[MASS_PRIORS])
        return;
    /* Nothing else keeps the orbit from shrinking below the noise, or from growing. */
    double signal = p->size[2] ? v->speed : exp(t[LOG_RADIUS]);
    double heavy = logistic(2 * (v->log_mass - setup[LOG_HEAVIEST]));
    vector[LOG_RADIUS] += setup[NOISE] / (signal + setup[NOISE]) - 6 * heavy;
    matrix[LOG_RADIUS][LOG_RADIUS] += 9 * heavy;
}

/* One step in the terms from `first` to below `end`. It leaves their Cholesky factor in `factor`
 * and the step's length in `length`, and returns its gain in chi-square. */
LOOP double step_terms(const term_problem *p, double *t, int first, int end, double *factor,
                       double *length)
{
    term_values v;
    double d[COEFFICIENTS][PADDED], matrix[ORBIT_TERMS][PADDED] = {{0}}, vector[PADDED] = {0};
    evaluate(p, t, 1, &v);
    term_derivatives(p, &v, d);
    for (int kind = 0; kind < 3; kind++)
        for (int r = 0, n = p->size[kind], zero = FIRST_COEFFICIENT[kind]; r < n; r++) {
            const double *weights = p->matrix[kind] + r * n, *own = d[zero + r];
            double weighted[PADDED] = {0}, left = p->vector[kind][r];
            for (int c = 0; c < n; c++) {
                left -= weights[c] * v.c[zero + c];
                for (int j = 0; j < PADDED; j++)
                    weighted[j] += weights[c] * d[zero + c][j];
            }
            for (int j = 0; j < PADDED; j++)
                vector[j] += left * own[j];
            for (int k = 0; k < ORBIT_TERMS; k++)
                for (int j = 0; j < PADDED; j++)
                    matrix[k][j] += own[k] * weighted[j];
        }
    add_prior(p, t, &v, matrix, vector);

    int n = end - first;
    double packed[ORBIT_TERMS * ORBIT_TERMS] = {0}, *step = factor + n * n, gain = 0;
    for (int r = 0; r < n; r++)
        for (int c = 0; c <= r; c++)
            packed[r * n + c] = matrix[first + r][first + c];
    factorise(1, n, packed, vector + first, factor);
    *length = 0;
    for (int r = 0; r < n; r++) {
        double size = fabs(step[r]) / (first + r < NODE ? 2 : 1);
        *length = size > *length ? size : *length;
        gain += step[r] * vector[first + r];
    }
    if (!isfinite(gain))
        return 0;
    double share = *length > LONGEST_STEP ? LONGEST_STEP / *length : 1;
    for (int r = 0; r < n; r++)
        t[first + r] = bounded(t[first + r] + share * step[r], -LARGEST_TERM, LARGEST_TERM);
    return gain;
}

/* The x and y for which `base` + x a + y b fits one kind of data best. */
LOOP void best_pair(const term_problem *p, int kind, const double *base, const double *a,
                    const double *b, double *pair)
{
    double aa = product(p, kind, a, a), ab = product(p, kind, a, b), bb = product(p, kind, b, b);
    double ridge = 1e-12 * (aa + bb) + 1e-150;
    double x = pull(p, kind, a) - product(p, kind, a, base);
    double y = pull(p, kind, b) - product(p, kind, b, base);
    aa += ridge, bb += ridge;
    pair[0] = (bb * x - ab * y) / (aa * bb - ab * ab);
    pair[1] = (aa * y - ab * x) / (aa * bb - ab * ab);
}

/* The x for which the astrometry and the velocities fit best between `none`, at x = 0, and
 * `whole`, at 1. It is at least a third of its error, or `cap` if that is less. */
LOOP double best_factor(const term_problem *p, const double *none, const double *whole, double cap)
{
    double slope[COEFFICIENTS], precision = 1e-30, sum = 0;
    for (int k = 0; k < COEFFICIENTS; k++)
        slope[k] = whole[k] - none[k];
    for (int kind = 0; kind < 3; kind += 2) {
        precision += fabs(product(p, kind, slope, slope));
        sum += pull(p, kind, slope) - product(p, kind, slope, none);
    }
    return fmax(sum / precision, fmin(1 / (3 * sqrt(precision)), cap));
}

INLINE double start_logit(const term_problem *p, double share)
{
    share = bounded(share, p->setup[LEAST_SHARE] / 10, START_SHARE);
    return log(share / (1 - share));
}

/* Keep the tilt, u, the parallax and the light, and find the rest by linear least squares. */
LOOP void complete_terms(const term_problem *p, double *t)
{
    term_values v, other;
    double base[COEFFICIENTS] = {0}, north[COEFFICIENTS], east[COEFFICIENTS] = {0}, size[2];
    evaluate(p, t, 0, &v);
    memcpy(north, v.c, sizeof north);
    base[SKY] = v.parallax, north[SKY] = 0;
    for (int zero = 0; zero <= OF_POSITIONS; zero += OF_POSITIONS)
        for (int k = zero; k < zero + SKY; k += 2)
            east[k] = -north[k + 1], east[k + 1] = north[k];
    best_pair(p, p->size[1] > 0, base, north, east, size);
    double radius = sqrt(size[0] * size[0] + size[1] * size[1]) + 1e-15;
    t[NODE] = atan2(size[1], size[0]);
    if (p->size[1]) {
        v.north = size[0], v.east = size[1], v.speed *= radius;
        other = v, other.share = 0, v.share = 1;
        fill_coefficients(p, &other), fill_coefficients(p, &v);
        t[LOG_RADIUS] = log(radius);
        t[SHARE_LOGIT] = start_logit(p, best_factor(p, other.c, v.c, 0.1));
        return;
    }
    v.north = size[0] / radius, v.east = size[1] / radius;
    fill_coefficients(p, &v);
    t[LOG_RADIUS] = bounded(log(best_factor(p, base, v.c, 1)), -LARGEST_TERM, LARGEST_TERM);
    if (p->setup[MASS_PRIORS]) {
        /* With the primary's own orbit as it is, B cubed is this ratio, times 1 - B if the prior is
         * on the primary's mass. */
        double log_mass = p->row[LOG_MASS_SCALE] + 3 * (t[LOG_RADIUS] - t[LOG_PARALLAX]);
        double ratio = exp(bounded(log_mass, -99, 99)) * pow(v.share, 3) / p->setup[MASSES];
        double share = cbrt(p->setup[MASSES + 2] ? ratio / (1 + cbrt(ratio) + ratio) : ratio);
        t[SHARE_LOGIT] = start_logit(p, share);
        t[LOG_RADIUS] += log(v.share / logistic(t[SHARE_LOGIT]));
    }
}

/* The tilt and u of the positions alone or, if there are none, of the astrometry. */
LOOP void free_angles(const term_problem *p, double *t)
{
    int kind = p->size[1] > 0, n = p->size[kind];
    double solved[(SKY + 1) * (SKY + 2)], *c = solved + n * n;
    factorise(1, n, p->matrix[kind], p->vector[kind], solved);
    /* Lucy (2014), Eqs. A.11 to A.15. */
    double q1 = hypot(c[0] + c[3], c[1] - c[2]), q2 = hypot(c[0] - c[3], c[1] + c[2]);
    t[TILT] = bounded(log((q2 + 1e-300) / (q1 + 1e-300)) / 2, -START_TILT, START_TILT);
    t[LATITUDE] = (atan2(c[1] - c[2], c[0] + c[3]) + atan2(-c[1] - c[2], c[0] - c[3])) / 2;
}

/* The u of the velocities alone, for the ratio of semi-amplitudes that `t` has. */
LOOP void latitude_of_velocities(const term_problem *p, double *t)
{
    double base[COEFFICIENTS] = {0}, a[COEFFICIENTS] = {0}, b[COEFFICIENTS] = {0}, pair[2];
    double share = p->setup[FITS_SHARE] ? logistic(t[SHARE_LOGIT]) : 1;
    for (int k = 0; k < SKY; k += 2)
        a[OF_VELOCITIES + k] = b[OF_VELOCITIES + k + 1] =
            p->setup[PARTS + k] + p->setup[PARTS + k + 1] * share;
    best_pair(p, 2, base, a, b, pair);
    t[LATITUDE] = atan2(pair[1], pair[0]);
}

/* Move to the best of a few starting points that need no iteration. */
LOOP void restart_terms(const term_problem *p, double *t, double handicap)
{
    double trials[4][ORBIT_TERMS], least = INFINITY;
    int count = 1, best = 0;
    for (int k = 0; k < 4; k++)
        memcpy(trials[k], t, sizeof *trials);
    if (p->setup[GIVES_ANGLES]) {
        free_angles(p, trials[count++]);
        if (p->size[2]) {
            trials[2][TILT] = trials[1][TILT];
            trials[count++][LATITUDE] = trials[1][LATITUDE] + PI;
            if (p->size[1])
                trials[3][TILT] = trials[1][TILT];
        }
    }
    if (p->size[2])
        latitude_of_velocities(p, trials[count++]);
    for (int k = 0; k < count; k++) {
        complete_terms(p, trials[k]);
        int sides = (p->size[2] && cos(trials[k][LATITUDE] - t[LATITUDE]) < 0) +
                    (!p->size[1] && trials[k][TILT] * t[TILT] < 0);
        double cost = start_cost(p, trials[k]) + handicap * sides;
        if (cost < least)
            least = cost, best = k;
    }
    memcpy(t, trials[best], sizeof *trials);
}

/* Each row of `out` is the n terms, and the Cholesky factor of the normal matrix of all but the
 * last `held`, which keep their values. */
LOOP void best_terms(size_t m, const double *setup, int velocities, const double *problems,
                     const double *start, int held, int how, double *out)
{
    int first = setup[FITS_LIGHT] ? LIGHT_LOGIT : setup[FITS_SHARE] ? SHARE_LOGIT : LOG_PARALLAX;
    int n = ORBIT_TERMS - first, free = n - held;
    int positions = setup[HAS_POSITIONS] ? SKY : 0;
    term_problem p = {setup, problems, {SKY + 1, positions, velocities}, {0}, {0}};
    for (size_t i = 0; i < m; i++, start += n, out += n + free * free) {
        const double *next = p.row + QUADRATICS;
        for (int kind = 0; kind < 3; kind++) {
            p.matrix[kind] = next, next += p.size[kind] * p.size[kind];
            p.vector[kind] = next, next += p.size[kind];
        }
        double t[ORBIT_TERMS] = {0}, origin[ORBIT_TERMS], length;
        double factor[ORBIT_TERMS * (ORBIT_TERMS + 1)];
        memcpy(t + first, start, n * sizeof(double));
        if (how == FROM_ANGLES)
            complete_terms(&p, t);
        else if (how == ANEW)
            restart_terms(&p, t, 0);
        memcpy(origin, t, sizeof t);
        double gain = step_terms(&p, t, first, ORBIT_TERMS - held, factor, &length);
        if (how == FROM_START && length > NEAR_STEP && gain > CONVERGED_GAIN) {
            memcpy(t, origin, sizeof t);
            if (held)
                complete_terms(&p, t);
            else
                restart_terms(&p, t, HANDICAP);
        }
        for (int k = 0; k < MOST_STEPS && gain > CONVERGED_GAIN; k++)
            gain = step_terms(&p, t, first, ORBIT_TERMS - held, factor, &length);
        memcpy(out, t + first, n * sizeof(double));
        memcpy(out + n, factor, free * free * sizeof(double));
        p.row = next;
    }
}
