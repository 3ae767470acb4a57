/* One build of every loop. The including file defines BUILD, LANES and perhaps TARGET.
 *
 * Points go through in blocks, the last one padded, so that a point's result does not depend
 * on where it stands or on how the work was split between threads.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#ifndef TARGET
#define TARGET
#endif

/* A vector that lies across two lines of the cache takes twice as long to load or store. */
#define CACHE_LINE 64

#ifdef __GNUC__
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef float singles __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
#define INLINE static inline TARGET __attribute__((always_inline))
#define ALIGNED __attribute__((aligned(CACHE_LINE)))
#else
#define ALIGNED
#undef LANES
#define LANES 1
typedef double vec;
typedef float singles;
#define INLINE static inline
#define restrict __restrict
#endif
#define LOOP static TARGET

#define BLOCK 32
#define EACH(i) for (int i = 0; i < BLOCK; i++)
#define EACH_VEC(i) for (int i = 0; i < BLOCK; i += LANES)
#define AT(pointer) (*(vec *)(pointer))
#define ZERO ((vec){0})

typedef double block[BLOCK] ALIGNED;

/* Memory that starts on a line of the cache, or NULL. The byte before says how far in that is. */
INLINE void *allocate(size_t size)
{
    unsigned char *memory = malloc(size + CACHE_LINE);
    if (!memory)
        return NULL;
    unsigned char skipped = CACHE_LINE - (uintptr_t)memory % CACHE_LINE;
    memory[skipped - 1] = skipped;
    return memory + skipped;
}

INLINE void release(void *memory)
{
    free((unsigned char *)memory - ((unsigned char *)memory)[-1]);
}

/* Not memcpy, which some compilers turn into a string instruction that is slow to start. */
INLINE void copy(double *restrict to, const double *restrict from)
{
    EACH_VEC(i) AT(to + i) = AT(from + i);
}

/* Copy the block at `start` of a row of m values, repeating the last value as padding. */
INLINE void load(double *restrict to, const double *restrict row, size_t start, size_t m)
{
    if (start + BLOCK <= m)
        copy(to, row + start);
    else
        EACH(i) to[i] = row[start + i < m ? start + i : m - 1];
}

/* The same, but the padding has no weight. */
INLINE void load_weights(double *restrict to, const double *restrict row, size_t start, size_t m)
{
    load(to, row, start, m);
    for (size_t i = m - start; i < BLOCK; i++)
        to[i] = 0;
}

/* The nearest whole number, for |x| < 2^51: adding 1.5 * 2^52 leaves no room for a fraction. */
INLINE double nearest(double x)
{
    return (x + 6755399441055744.) - 6755399441055744.;
}

INLINE void store(double *restrict row, const double *restrict from, size_t start, size_t m)
{
    if (start + BLOCK <= m)
        copy(row + start, from);
    else
        memcpy(row + start, from, (m - start) * sizeof(double));
}

/* Each of these may use those before it. */
#include "elementary.h"
#include "kepler.h"
#include "coordinates.h"
#include "fit.h"
#include "moments.h"
#include "nodes.h"
#include "screen.h"
#include "grid.h"
#include "mixture.h"
#include "robust.h"
#include "reweight.h"
#include "peaks.h"
#include "small.h"
#include "terms.h"
#include "velocity.h"

const ab_kernel BUILD = {
    kepler, basis, to_orbits, from_orbits, thiele_innes, fit, fit_squares, robust, flips, reweight,
    peaks, screen, moments, sum_slab, mixture_density, mixture_moments, mixture_points,
    velocity_basis, velocity_sums, velocity_likelihood, restrict_to, factorise, best_terms};
