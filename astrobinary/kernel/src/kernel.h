/* The kernel's interface. This C knows nothing of Python and keeps no state.
 *
 * Matrices are row-major, with one column per point, so that loops run across points.
 * An "orbit" point is a column of (frequency, eccentricity, phase at time zero), the phase in
 * revolutions since periastron. Functions that return int give -1 when out of memory.
 */
#ifndef ASTROBINARY_KERNEL_H
#define ASTROBINARY_KERNEL_H

#include <stddef.h>

/* A row of the table of measures: two projections, each divided by its error. */
enum { TIME, NORTH_1, EAST_1, VALUE_1, NORTH_2, EAST_2, VALUE_2, MEASURE_COLUMNS };
/* A row of the table of positions with round errors; the weight is 1 / variance. */
enum { WEIGHT = 1, NORTH, EAST, POSITION_COLUMNS };
/* The rows that fit() writes. The Cholesky factor is packed by rows. */
enum { CHI2, CONSTANTS, CHOLESKY = 5, FIT_ROWS = 15 };
/* What moments() needs besides the points: the epoch of time zero, the time from the zero of tau
 * to it, and where the turn of each circular quantity starts. */
enum { CUT_EPOCH, CUT_LEAD, CUT_NODE, CUT_ARGUMENT, CUT_TAU, CUT_PHASE, CUTS };
enum { QUANTITIES = 15, MAX_NUISANCE = 8, MAX_DIMENSION = 24, MAX_SMALL = 8 };
/* A row of the chain of flips: the probability that a measure is in a reversed run if the one
 * before was not, and if it was; whether it can flip alone; and its kind. */
enum { ENTER, STAY, LONE, KIND, CHAIN_COLUMNS };
enum { LINEAR, SEPARATION_ONLY, ANGLE_ONLY };
/* A row of the priors of the robust model's parameters. */
enum { PRIOR_CENTRE, PRIOR_WIDTH, HEAVY_TAILED, PRIOR_COLUMNS };
/* A row that peaks() writes: the constants, a normal matrix of four rows, and the score. */
enum { PEAK_CONSTANTS, PEAK_NORMAL = 4, PEAK_SCORE = 20, PEAK_COLUMNS };
/* sum_slab() takes so many cells in tau at a time. */
enum { RUN = 8 };
/* What it gives: the log weight that counts as one, the sum of the squares of the weights, the
 * greatest log weight and its cell, and how many runs have weight. */
enum { SLAB_UNIT, SLAB_SQUARES, SLAB_BEST, SLAB_BEST_CELL, SLAB_RUNS, SLAB_TOTALS };
/* A row of the table of velocities. Its variance is VARIANCE + SHARE times its group's jitter.
 * The sums weigh it by PRECISION over that. The likelihood takes the probabilities that it is an
 * outlier, and that it has changed places with the next row. */
enum { VELOCITY = 1, VARIANCE, SHARE, PRECISION, OUTLIER, SWAP, VELOCITY_COLUMNS };
/* A group's terms are the factors of p and of q, its zero point and its jitter, as a variance. */
enum { VELOCITY_TERMS = 4, VELOCITY_SUMS = 10 };
/* An orbit's terms in a fit with absolute astrometry; the first one or two may be absent. */
enum { LIGHT_LOGIT, SHARE_LOGIT, LOG_PARALLAX, LOG_RADIUS, NODE, TILT, LATITUDE, ORBIT_TERMS };
/* What is the same for all its orbits: the fields of Setup in terms.py. */
enum { FITS_LIGHT, FITS_SHARE, OWN_ELEMENTS, HAS_POSITIONS, GIVES_ANGLES, LIGHT, LEAST_SHARE, NOISE,
       LOG_HEAVIEST, MASS_PRIORS, MASSES, PARTS = MASSES + 6, SETUP = PARTS + 4 };
/* A row of its problems: two scales, then a matrix and a vector for each kind of data. */
enum { SPEED_SCALE, LOG_MASS_SCALE, QUADRATICS };
/* How much of a start is trusted: all of it, its tilt and u, or nothing. */
enum { FROM_START, FROM_ANGLES, ANEW };

/* Errors that measures share, as two sparse matrices stored by rows. */
typedef struct {
    /* How many terms, and the group of measures that each belongs to. */
    size_t terms;
    const ptrdiff_t *group;
    /* B: for each measure, its terms and their effects on its two projections. */
    const ptrdiff_t *start, *term;
    const double *effect;
    /* The lower Cholesky factor of I + B'B. */
    const ptrdiff_t *row_start, *column;
    const double *factor;
} ab_shared;

/* The robust model, for the optimiser. */
typedef struct {
    /* How many groups; each measure's; and the measures in the order of the chain. */
    size_t groups;
    const ptrdiff_t *group, *order;
    /* `priors` has a row for each group's ln scale, and then one for the logit of flips. */
    const double *chain, *priors;
} ab_noise;

/* Cells of the grid at one e: the fields of Slab in inputs.py. */
typedef struct {
    size_t periods, phases, pool;
    const double *frequency, *cuts, *centre, *deviates;
    const unsigned char *keep;
    double e, power, floor, scale, lightest;
} ab_slab;

typedef struct {
    void (*kepler)(size_t m, const double *mean_anomaly, const double *e, double *out);
    void (*basis)(size_t m, const double *orbits, size_t n, const double *time, double *out);
    void (*to_orbits)(size_t m, const double *points, const double *arcs, int bounded, double *out);
    void (*from_orbits)(size_t m, const double *orbits, const double *arcs, double *out);
    void (*thiele_innes)(size_t m, const double *orbits, const double *constants, double *out);
    int (*fit)(size_t m, const double *orbits, size_t tables, size_t n, const double *measures,
               int k, const double *nuisance, int absolute, int full, int rough, double *out);
    int (*fit_squares)(size_t m, const double *orbits, size_t n, const double *squares, int rough,
                       double *chi2);
    int (*robust)(size_t m, const double *orbits, const double *constants, size_t groups,
                  const double *precision, const double *flip, size_t n, const double *measures,
                  const ptrdiff_t *group, const double *chain, const ab_shared *shared, int full,
                  double *out);
    void (*flips)(size_t m, size_t n, const double *ratio, const double *flip,
                  const double *chain, double *out);
    int (*reweight)(size_t m, const double *model, size_t n, const double *measures,
                    const ab_noise *noise, int first, double *parameters, double *weights,
                    double *score);
    int (*peaks)(size_t m, const double *stepped, double step, size_t n, const double *measures,
                 const unsigned char *separation_only, int k, const double *nuisance,
                 const ab_noise *noise, int rounds, double *parameters, double *weights,
                 double *out);
    int (*screen)(size_t periods, const double *frequency, const ptrdiff_t *window, double e,
                  size_t phases, size_t n, const double *positions, double limit,
                  unsigned char *keep);
    void (*moments)(size_t m, const double *orbits, const double *constants, const double *weight,
                    size_t heaviest, const double *cuts, double *out);
    int (*sum_slab)(const ab_slab *slab, size_t n, const double *measures, int k,
                    const double *nuisance, int absolute, ptrdiff_t *firsts, double *running,
                    double *totals, double *moments);
    void (*mixture_density)(size_t m, int d, const double *points, size_t components,
                            const double *mean, const double *whiten, const double *height,
                            int power, double *density);
    void (*mixture_moments)(size_t m, int d, const double *points, const double *weight,
                            size_t components, const double *mean, const double *whiten,
                            const double *height, int power, double *moments);
    void (*mixture_points)(size_t m, int d, const double *deviates, const double *scale,
                           size_t components, const ptrdiff_t *counts, const double *mean,
                           const double *root, double *out);
    void (*velocity_basis)(size_t m, const double *orbits, size_t n, const double *time,
                           double *out);
    int (*velocity_sums)(size_t m, const double *orbits, size_t groups, const double *jitter,
                         size_t n, const double *rows, const ptrdiff_t *group, double *out);
    int (*velocity_likelihood)(size_t m, const double *orbits, size_t groups, const double *terms,
                               size_t n, const double *rows, const ptrdiff_t *group, double *out);
    void (*restrict_to)(size_t m, int n, int k, const double *matrix, const double *vector,
                        const double *columns, double *out);
    void (*factorise)(size_t m, int n, const double *matrix, const double *vector, double *out);
    void (*best_terms)(size_t m, const double *setup, int velocities, const double *problems,
                       const double *start, int held, int how, double *out);
} ab_kernel;

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
#define AB_X86_DISPATCH
#endif

/* The build for "avx512", "avx2" or "baseline"; NULL if this processor cannot run it. */
const ab_kernel *ab_kernel_for(const char *instruction_set);

#endif
