/* A step of expectation-maximisation for the robust model without its shared errors, for a vector
 * of trial orbits. twin/search.py states the same in NumPy. */

/* The fitted elements use up this many of the degrees of freedom, but leave a tenth. */
#define FITTED_ELEMENTS 7
/* Of the Student-t that is the prior on a known technique's ln scale. */
#define TECHNIQUE_DOF 3.

/* What is known of one measure; the pairs are as it stands and flipped. */
typedef struct {
    /* The squared residuals, which the caller sets. */
    vec square[2];
    /* Its expected precision in each case, and in the end times the probability of that case. */
    vec precision[2];
    /* The forward algorithm's: the ratio of the densities, the probability of each kind of run
     * before the measure is seen, and the factor that keeps those near one. */
    vec ratio, before[2], rescale;
} expected;

INLINE void set_squares(expected *to, const double *p, vec first, vec second)
{
    for (int flipped = 0; flipped < 2; flipped++) {
        double sign = flipped ? -1. : 1.;
        vec a = p[VALUE_1] - sign * first, b = p[VALUE_2] - sign * second;
        to->square[flipped] = a * a + b * b;
    }
}

INLINE vec flip_probability(vec logit)
{
    return 0.5 / (1. + exp_of(-logit));
}

/* The E step, by the forward-backward algorithm. Returns the log likelihood if `scored`, and
 * otherwise the expected number of whole positions that flip alone. */
INLINE vec expect(const ab_noise *noise, size_t n, const double *measures, const vec *precision,
                  vec flip, int scored, expected *each)
{
    vec direct = ZERO + 1., reversed = ZERO, result = ZERO;
    for (size_t place = 0; place < n; place++) {
        size_t j = noise->order[place];
        const double *link = noise->chain + place * CHAIN_COLUMNS;
        int count = dimensions(measures + j * MEASURE_COLUMNS);
        expected *m = each + j;
        vec scale = 0.25 * precision[noise->group[j]], f = link[LONE] * flip;
        vec rate[2] = {1. + scale * m->square[0], 1. + scale * m->square[1]};
        vec both = 1. / (rate[0] * rate[1]), as_is = both * rate[1], flipped = both * rate[0];
        m->precision[0] = (1 + count / 4.) * as_is, m->precision[1] = (1 + count / 4.) * flipped;
        vec r = rate[0] * flipped;
        m->ratio = r = to_power(r, count);
        vec a = direct * (1 - link[ENTER]) + reversed * (1 - link[STAY]);
        vec b = direct * link[ENTER] + reversed * link[STAY];
        direct = a * (1. - f + f * r), reversed = b * (f + (1. - f) * r);
        vec factor = direct + reversed;
        m->rescale = 1. / factor;
        m->before[0] = a, m->before[1] = b;
        direct *= m->rescale, reversed *= m->rescale;
        if (scored)
            result += log_of(factor * to_power(as_is, count));
    }
    direct = reversed = ZERO + 1.;
    for (size_t place = n; place-- > 0;) {
        size_t j = noise->order[place];
        const double *link = noise->chain + place * CHAIN_COLUMNS;
        expected *m = each + j;
        vec f = link[LONE] * flip, r = m->ratio;
        direct *= m->rescale, reversed *= m->rescale;
        vec a = m->before[0] * direct, b = m->before[1] * reversed;
        m->precision[0] *= a * (1. - f) + b * f;
        m->precision[1] *= (a * f + b * (1. - f)) * r;
        if (!scored && dimensions(measures + j * MEASURE_COLUMNS) == 2)
            result += (a * r + b) * f;
        a = direct * (1. - f + f * r), b = reversed * (f + (1. - f) * r);
        direct = (1 - link[ENTER]) * a + link[ENTER] * b;
        reversed = (1 - link[STAY]) * a + link[STAY] * b;
    }
    return result;
}

/* Far from a peak the residuals are far larger than the errors: start from their size. */
INLINE void first_scales(const ab_noise *noise, size_t n, const expected *each, vec *log_scale)
{
    double members[MAX_DIMENSION] = {0};
    for (size_t g = 0; g < noise->groups; g++)
        log_scale[g] = ZERO;
    for (size_t j = 0; j < n; j++) {
        const vec *square = each[j].square;
        log_scale[noise->group[j]] += log_of(1e-12 - at_least(-square[0], -square[1]));
        members[noise->group[j]]++;
    }
    for (size_t g = 0; g < noise->groups; g++)
        log_scale[g] = at_least(log_scale[g] * (0.5 / members[g]), ZERO);
}

/* Three damped Newton steps, given the weighted sum of a group's `squares`. */
INLINE vec better_scale(const double *prior, double dof, vec squares, vec log_scale)
{
    double variance = prior[PRIOR_WIDTH] * prior[PRIOR_WIDTH];
    for (int done = 0; done < 3; done++) {
        vec stiffness = ZERO + 1 / variance, scatter = squares * exp_of(-2. * log_scale);
        if (prior[HEAVY_TAILED])
            stiffness = (TECHNIQUE_DOF + 1) / (TECHNIQUE_DOF * variance + log_scale * log_scale);
        vec slope = scatter - dof - stiffness * log_scale;
        log_scale += within(slope / (scatter + dof + stiffness), 1);
    }
    return at_least(log_scale, ZERO - 12.);
}

/* The M step in the ln scales and, last, the logit of flips. */
INLINE void maximise(const ab_noise *noise, size_t n, const double *measures, const double *dof,
                     expected *each, vec *parameters)
{
    size_t groups = noise->groups;
    vec precision[MAX_DIMENSION], squares[MAX_DIMENSION];
    vec logit = parameters[groups], flip = flip_probability(logit);
    for (size_t g = 0; g < groups; g++)
        precision[g] = exp_of(-2. * parameters[g]), squares[g] = ZERO;
    vec lone = expect(noise, n, measures, precision, flip, 0, each);
    double chances = 0;
    for (size_t place = 0; place < n; place++) {
        size_t j = noise->order[place];
        squares[noise->group[j]] += each[j].precision[0] * each[j].square[0] +
                                    each[j].precision[1] * each[j].square[1];
        if (dimensions(measures + j * MEASURE_COLUMNS) == 2)
            chances += noise->chain[place * CHAIN_COLUMNS + LONE];
    }
    const double *prior = noise->priors;
    for (size_t g = 0; g < groups; g++, prior += PRIOR_COLUMNS)
        parameters[g] = better_scale(prior, dof[g], squares[g], parameters[g]);
    double stiffness = 1 / (prior[PRIOR_WIDTH] * prior[PRIOR_WIDTH]);
    vec slope = (lone - flip * chances) * (1. - 2. * flip) / (1. - flip) -
                (logit - prior[PRIOR_CENTRE]) * stiffness;
    parameters[groups] += within(slope / (flip * chances + stiffness), 2);
}

/* Improve `parameters`, and set the score and each measure's weight and expected sign. */
LOOP void reweight_vector(const ab_noise *noise, size_t n, const double *measures, int first,
                          expected *each, vec *parameters, vec *weight, vec *sign, vec *score)
{
    size_t groups = noise->groups;
    double dof[MAX_DIMENSION] = {0}, numbers = 0;
    for (size_t j = 0; j < n; j++) {
        int count = dimensions(measures + j * MEASURE_COLUMNS);
        dof[noise->group[j]] += count, numbers += count;
    }
    for (size_t g = 0; g < groups; g++)
        dof[g] *= fmax(1 - FITTED_ELEMENTS / numbers, 0.1);
    if (first)
        first_scales(noise, n, each, parameters);
    else
        maximise(noise, n, measures, dof, each, parameters);

    vec precision[MAX_DIMENSION];
    for (size_t g = 0; g < groups; g++)
        precision[g] = exp_of(-2. * parameters[g]);
    *score = expect(noise, n, measures, precision, flip_probability(parameters[groups]), 1, each);
    for (size_t g = 0; g <= groups; g++) {
        const double *prior = noise->priors + g * PRIOR_COLUMNS;
        vec z = (parameters[g] - prior[PRIOR_CENTRE]) / prior[PRIOR_WIDTH], square = z * z;
        if (prior[HEAVY_TAILED])
            square = (TECHNIQUE_DOF + 1) * log_of(1. + square / TECHNIQUE_DOF);
        *score -= 0.5 * square + dof[g] * parameters[g];
    }
    for (size_t j = 0; j < n; j++) {
        vec total = each[j].precision[0] + each[j].precision[1];
        vec lead = each[j].precision[0] - each[j].precision[1];
        weight[j] = total * precision[noise->group[j]];
        if (dimensions(measures + j * MEASURE_COLUMNS) == 2)
            sign[j] = lead / total;
        else
            sign[j] = if_below(lead, ZERO, ZERO - 1., ZERO + 1.);
    }
}

/* `model` has shape (m, n, 2). `parameters`, a row for each, are improved in place; `weights`,
 * shape (2, m, n), gets each measure's weight and then its sign. */
LOOP int reweight(size_t m, const double *model, size_t n, const double *measures,
                  const ab_noise *noise, int first, double *parameters, double *weights,
                  double *score)
{
    expected *each = allocate(n * (sizeof(expected) + 2 * sizeof(vec)));
    if (!each)
        return -1;
    vec *weight = (vec *)(each + n), *sign = weight + n;
    for (size_t start = 0; start < m; start += LANES) {
        size_t filled = m - start;
        vec own[MAX_DIMENSION], result;
        for (size_t g = 0; g <= noise->groups; g++)
            own[g] = gather(parameters + g * m + start, 1, filled);
        for (size_t j = 0; j < n; j++) {
            const double *both = model + 2 * (start * n + j);
            set_squares(each + j, measures + j * MEASURE_COLUMNS, gather(both, 2 * n, filled),
                        gather(both + 1, 2 * n, filled));
        }
        reweight_vector(noise, n, measures, first, each, own, weight, sign, &result);
        scatter(score + start, result, 1, filled);
        for (size_t g = 0; g <= noise->groups; g++)
            scatter(parameters + g * m + start, own[g], 1, filled);
        for (size_t j = 0; j < n; j++) {
            scatter(weights + start * n + j, weight[j], n, filled);
            scatter(weights + (m + start) * n + j, sign[j], n, filled);
        }
    }
    release(each);
    return 0;
}
