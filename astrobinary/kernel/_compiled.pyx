# cython: language_level=3, boundscheck=False, wraparound=False
"""The C loops, with their arrays checked and the GIL released; `twin` describes each."""

import numpy as np

from libc.math cimport isfinite
from libc.stddef cimport ptrdiff_t

ctypedef const double *source
ctypedef const ptrdiff_t *indices


cdef extern from "kernel.h" nogil:
    enum:
        MEASURE_COLUMNS, POSITION_COLUMNS, FIT_ROWS, CUTS, QUANTITIES, MAX_NUISANCE, MAX_DIMENSION
        CHAIN_COLUMNS, VELOCITY_COLUMNS, VELOCITY_TERMS, VELOCITY_SUMS, MAX_SMALL, SETUP, QUADRATICS
        PRIOR_COLUMNS, PEAK_COLUMNS, RUN, SLAB_TOTALS, SLAB_RUNS

    ctypedef struct ab_shared:
        size_t terms
        indices group, start, term, row_start, column
        source effect, factor

    ctypedef struct ab_noise:
        size_t groups
        indices group, order
        source chain, priors

    ctypedef struct ab_slab:
        size_t periods, phases, pool
        source frequency, cuts, centre, deviates
        const unsigned char *keep
        double e, power, floor, scale, lightest

    ctypedef struct ab_kernel:
        void kepler(size_t, source, source, double *) noexcept nogil
        void basis(size_t, source, size_t, source, double *) noexcept nogil
        void to_orbits(size_t, source, source, int, double *) noexcept nogil
        void from_orbits(size_t, source, source, double *) noexcept nogil
        void thiele_innes(size_t, source, source, double *) noexcept nogil
        int fit(
            size_t, source, size_t, size_t, source, int, source, int, int, int, double *
        ) noexcept nogil
        int fit_squares(size_t, source, size_t, source, int, double *) noexcept nogil
        int robust(
            size_t, source, source, size_t, source, source, size_t, source, indices, source,
            const ab_shared *, int, double *
        ) noexcept nogil
        void flips(size_t, size_t, source, source, source, double *) noexcept nogil
        int reweight(
            size_t, source, size_t, source, const ab_noise *, int, double *, double *, double *
        ) noexcept nogil
        int peaks(
            size_t, source, double, size_t, source, const unsigned char *, int, source,
            const ab_noise *, int, double *, double *, double *
        ) noexcept nogil
        int screen(
            size_t, source, indices, double, size_t, size_t, source, double, unsigned char *
        ) noexcept nogil
        void moments(size_t, source, source, source, size_t, source, double *) noexcept nogil
        int sum_slab(
            const ab_slab *, size_t, source, int, source, int, ptrdiff_t *, double *, double *,
            double *
        ) noexcept nogil
        void mixture_density(
            size_t, int, source, size_t, source, source, source, int, double *
        ) noexcept nogil
        void mixture_moments(
            size_t, int, source, source, size_t, source, source, source, int, double *
        ) noexcept nogil
        void mixture_points(
            size_t, int, source, source, size_t, indices, source, source, double *
        ) noexcept nogil
        void velocity_basis(size_t, source, size_t, source, double *) noexcept nogil
        int velocity_sums(
            size_t, source, size_t, source, size_t, source, indices, double *
        ) noexcept nogil
        int velocity_likelihood(
            size_t, source, size_t, source, size_t, source, indices, double *
        ) noexcept nogil
        void restrict_to(size_t, int, int, source, source, source, double *) noexcept nogil
        void factorise(size_t, int, source, source, double *) noexcept nogil
        void best_terms(size_t, source, int, source, source, int, int, double *) noexcept nogil

    const ab_kernel *ab_kernel_for(const char *)


cdef object flat(array, tuple shape, dtype=float):
    """A contiguous, flat copy or view of an array that must have the given shape."""
    if hasattr(array, "unit"):
        raise TypeError("The kernel takes plain arrays; it would drop a Quantity's unit.")
    array = np.asarray(array, dtype)
    if array.shape != shape:
        raise ValueError(f"The kernel expected an array of shape {shape}, not {array.shape}.")
    return array.ravel()


cdef object one_each(flags, size_t m):
    """One flag, or one for each point, as numbers."""
    result = np.empty(m)
    result[:] = flags
    return result


cdef object within(array, size, size_t limit):
    """Indices that must all lie from zero to below ``limit``."""
    array = flat(array, (size,), np.intp)
    cdef const ptrdiff_t[::1] values = array
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if values[i] < 0 or <size_t>values[i] >= limit:
            raise ValueError(f"The kernel expected indices from 0 to below {limit}.")
    return array


cdef object row_starts(array, rows, size_t entries, int least):
    """Where each row of a sparse matrix starts; every row has at ``least`` so many entries."""
    array = within(array, rows + 1, entries + 1)
    if (np.diff(array) < least).any():
        raise ValueError("The rows of a sparse matrix must be in order, with their diagonals.")
    return array


cdef bint finite(const double[::1] values) noexcept:
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if not isfinite(values[i]):
            return False
    return True


cdef int check(int status) except -1 nogil:
    if status:
        with gil:
            raise MemoryError("The kernel ran out of memory; fit fewer measures.")
    return 0


def supported():
    """The instruction sets that this processor can run, best first."""
    names = ("avx512", "avx2", "baseline")
    return [name for name in names if ab_kernel_for(name.encode()) != NULL]


cdef class Noise:
    """A checked `RobustNoise`; it keeps the arrays that the C points to."""

    cdef ab_noise c
    cdef const ptrdiff_t[::1] group, order
    cdef const double[::1] chain, priors

    def __cinit__(self, noise, size_t n):
        cdef size_t groups = min(len(noise.priors), MAX_DIMENSION) - 1
        self.priors = flat(noise.priors, (groups + 1, PRIOR_COLUMNS))
        self.chain = flat(noise.chain, (n, CHAIN_COLUMNS))
        self.group, self.order = within(noise.group, n, groups), within(noise.order, n, n)
        self.c = ab_noise(groups, &self.group[0], &self.order[0], &self.chain[0], &self.priors[0])


cdef class Kernel:
    """The loops as built for one instruction set."""

    cdef const ab_kernel *c

    def __cinit__(self, str name):
        self.c = ab_kernel_for(name.encode())
        if self.c == NULL:
            raise ValueError(f"This processor cannot run {name!r}; choose from {supported()}.")

    def kepler(self, mean_anomaly, eccentricity):
        cdef size_t m = len(mean_anomaly)
        cdef const double[::1] mean = flat(mean_anomaly, (m,)), e = flat(eccentricity, (m,))
        result = np.empty((3, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.kepler(m, &mean[0], &e[0], &out[0])
        return result

    def basis(self, orbits, time):
        cdef size_t m = len(orbits[0]), n = len(time)
        cdef const double[::1] o = flat(orbits, (3, m)), t = flat(time, (n,))
        result = np.empty((2, n, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.basis(m, &o[0], n, &t[0], &out[0])
        return result

    def to_orbits(self, points, arc, bint bounded):
        cdef size_t m = len(points[0])
        cdef const double[::1] x = flat(points, (3, m)), arcs = one_each(arc, m)
        result = np.empty((3, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.to_orbits(m, &x[0], &arcs[0], bounded, &out[0])
        return result

    def from_orbits(self, orbits, arc):
        cdef size_t m = len(orbits[0])
        cdef const double[::1] o = flat(orbits, (3, m)), arcs = one_each(arc, m)
        result = np.empty((4, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.from_orbits(m, &o[0], &arcs[0], &out[0])
        return result

    def thiele_innes(self, orbits, constants):
        cdef size_t m = len(orbits[0])
        cdef const double[::1] o = flat(orbits, (3, m)), c = flat(constants, (4, m))
        result = np.empty((4, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.thiele_innes(m, &o[0], &c[0], &out[0])
        return result

    def fit(self, orbits, measures, nuisance, bint absolute, bint full, bint rough=False):
        stack = (len(measures),) if np.ndim(measures) == 3 else ()
        cdef size_t m = len(orbits[0]), n = len(nuisance), tables = stack[0] if stack else 1
        cdef int k = min(nuisance.shape[1], MAX_NUISANCE)
        cdef const double[::1] o = flat(orbits, (3, m)), q = flat(nuisance, (n, k))
        cdef const double[::1] table = flat(measures, (*stack, n, MEASURE_COLUMNS))
        result = np.empty((*stack, FIT_ROWS if full else 1, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            check(self.c.fit(
                m, &o[0], tables, n, &table[0], k, &q[0], absolute, full, rough, &out[0]
            ))
        return result

    def fit_squares(self, orbits, squares, bint rough=False):
        cdef size_t m = len(orbits[0]), n = len(squares)
        cdef const double[::1] o = flat(orbits, (3, m))
        cdef const double[::1] table = flat(squares, (n, POSITION_COLUMNS))
        result = np.empty(m)
        cdef double[::1] out = result
        with nogil:
            check(self.c.fit_squares(m, &o[0], n, &table[0], rough, &out[0]))
        return result

    def robust(self, orbits, constants, precision, flip, measures, group, chain, shared, bint full):
        cdef size_t m = len(orbits[0]), n = len(measures), groups = len(precision)
        cdef size_t k = len(shared.group), links = len(shared.term), entries = len(shared.column)
        cdef const double[::1] o = flat(orbits, (3, m)), c = flat(constants, (4, m))
        cdef const double[::1] p = flat(precision, (groups, m)), f = flat(flip, (m,))
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        cdef const double[::1] runs = flat(chain, (n, CHAIN_COLUMNS))
        cdef const ptrdiff_t[::1] g = within(group, n, groups)
        cdef const ptrdiff_t[::1] owner = within(shared.group, k, groups)
        cdef const ptrdiff_t[::1] start = row_starts(shared.start, n, links, 0)
        cdef const ptrdiff_t[::1] row_start = row_starts(shared.row_start, k, entries, 1)
        cdef const ptrdiff_t[::1] term = within(shared.term, links, k)
        cdef const ptrdiff_t[::1] column = within(shared.column, entries, k)
        cdef const double[::1] effect = flat(shared.effect, (links, 2))
        cdef const double[::1] factor = flat(shared.factor, (entries,))
        cdef ab_shared s
        s.terms, s.group, s.start, s.term, s.effect = k, &owner[0], &start[0], &term[0], &effect[0]
        s.row_start, s.column, s.factor = &row_start[0], &column[0], &factor[0]
        result = np.empty((1 + k if full else 1, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            check(self.c.robust(
                m, &o[0], &c[0], groups, &p[0], &f[0], n, &table[0], &g[0], &runs[0], &s, full,
                &out[0]
            ))
        return result

    def flips(self, ratio, flip, chain):
        cdef size_t m = len(flip), n = len(chain)
        cdef const double[::1] r = flat(ratio, (m, n)), f = flat(flip, (m,))
        cdef const double[::1] runs = flat(chain, (n, CHAIN_COLUMNS))
        result = np.empty((3, m, n))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.flips(m, n, &r[0], &f[0], &runs[0], &out[0])
        return result

    def reweight(self, model, measures, noise, parameters, bint first):
        cdef size_t m = len(model), n = len(measures)
        cdef Noise checked = Noise(noise, n)
        cdef const double[::1] x = flat(model, (m, n, 2))
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        better = flat(parameters, (checked.c.groups + 1, m)).copy()
        weights, score = np.empty((2, m, n)), np.empty(m)
        cdef double[::1] p = better, w = weights.reshape(-1), out = score
        with nogil:
            check(self.c.reweight(m, &x[0], n, &table[0], &checked.c, first, &p[0], &w[0], &out[0]))
        return better.reshape(np.shape(parameters)), weights[0], weights[1], score

    def peaks(
        self, stepped, double step, measures, separation_only, nuisance, noise, int rounds,
        parameters, weight, sign
    ):
        cdef size_t m = len(weight), n = len(measures)
        cdef int k = min(nuisance.shape[1], MAX_NUISANCE)
        cdef Noise checked = Noise(noise, n) if rounds else None
        cdef const ab_noise *model = &checked.c if rounds else NULL
        cdef const double[::1] o = flat(stepped, (3, 4 * m)), q = flat(nuisance, (n, k))
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        cdef const unsigned char[::1] only = flat(separation_only, (n,), np.uint8)
        better = flat(parameters, (model.groups + 1 if rounds else 0, m)).copy()
        weights = np.concatenate([flat(weight, (m, n)), flat(sign, (m, n))])
        result = np.empty((m, PEAK_COLUMNS))
        cdef double[::1] p = better, w = weights, out = result.reshape(-1)
        with nogil:
            check(self.c.peaks(
                m, &o[0], step, n, &table[0], &only[0], k, &q[0], model, rounds, &p[0], &w[0],
                &out[0]
            ))
        weights = weights.reshape(2, m, n)
        return result, better.reshape(np.shape(parameters)), weights[0], weights[1]

    def screen(self, frequency, window, double e, size_t phases, positions, double limit):
        cdef size_t m = len(frequency), n = len(positions)
        cdef const double[::1] f = flat(frequency, (m,))
        cdef const double[::1] table = flat(positions, (n, POSITION_COLUMNS))
        cdef const ptrdiff_t[::1] w = flat(window, (m, 2), np.intp)
        cdef size_t i
        for i in range(2 * m):
            if not (0 < phases < 2**30 and 0 <= w[i] <= <ptrdiff_t>phases):
                raise ValueError("Each window must lie within the phases.")
        if not (finite(f) and finite(table)):
            raise ValueError("Frequencies and positions must be finite.")
        result = np.zeros((m, phases), dtype=np.uint8)
        cdef unsigned char[::1] out = result.reshape(-1)
        with nogil:
            check(self.c.screen(m, &f[0], &w[0], e, phases, n, &table[0], limit, &out[0]))
        return result.view(bool)

    def moments(self, orbits, constants, weight, cuts):
        cdef size_t m = len(weight), heaviest = np.argmax(weight)
        cdef const double[::1] o = flat(orbits, (3, m)), c = flat(constants, (4, m))
        cdef const double[::1] w = flat(weight, (m,)), where = flat(cuts, (CUTS,))
        result = np.empty((2, QUANTITIES))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.moments(m, &o[0], &c[0], &w[0], heaviest, &where[0], &out[0])
        return result

    def sum_slab(self, slab, measures, nuisance, bint absolute):
        cdef size_t n = len(measures), pool = slab.deviates.shape[1]
        cdef int k = min(nuisance.shape[1], MAX_NUISANCE)
        periods, phases = slab.keep.shape
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        cdef const double[::1] q = flat(nuisance, (n, k)), f = flat(slab.frequency, (periods,))
        cdef const double[::1] cuts = flat(slab.cuts, (CUTS,)), z = flat(slab.deviates, (4, pool))
        cdef const double[::1] centre = flat(slab.centre, (QUANTITIES,))
        cdef const unsigned char[::1] keep = flat(slab.keep, (periods, phases), bool).view(np.uint8)
        if not 0 < phases < 2**30 or 0 < pool < 4 * RUN:
            raise ValueError("A slab needs cells, and a block of deviates or none.")
        if not (finite(f) and finite(cuts) and finite(table)):
            raise ValueError("Frequencies, cuts and measures must be finite.")
        cdef ab_slab s = ab_slab(
            periods, phases, pool, &f[0], &cuts[0], &centre[0], &z[0], &keep[0], slab.e,
            slab.power, slab.floor, slab.scale, slab.lightest
        )
        most = min(periods * (phases // RUN + 1), np.count_nonzero(slab.keep))
        firsts, running = np.empty(most, np.intp), np.empty(most * RUN)
        totals, moments = np.empty(SLAB_TOTALS), np.empty((2, QUANTITIES))
        cdef ptrdiff_t[::1] a = firsts
        cdef double[::1] b = running, c = totals, d = moments.reshape(-1)
        with nogil:
            check(self.c.sum_slab(&s, n, &table[0], k, &q[0], absolute, &a[0], &b[0], &c[0], &d[0]))
        runs = int(totals[SLAB_RUNS])
        return firsts[:runs], running[: runs * RUN], totals[:SLAB_RUNS], moments

    def mixture_density(self, points, mean, whiten, height, int power):
        cdef size_t m = len(points[0]), k = len(height)
        cdef int d = min(len(points), MAX_DIMENSION)
        cdef const double[::1] x = flat(points, (d, m)), h = flat(height, (k,))
        cdef const double[::1] mu = flat(mean, (k, d)), w = flat(whiten, (k, d, d))
        result = np.empty(m)
        cdef double[::1] out = result
        with nogil:
            self.c.mixture_density(m, d, &x[0], k, &mu[0], &w[0], &h[0], power, &out[0])
        return result

    def mixture_moments(self, points, weight, mean, whiten, height, int power):
        cdef size_t m = len(weight), k = len(height)
        cdef int d = min(len(points), MAX_DIMENSION)
        cdef const double[::1] x = flat(points, (d, m)), s = flat(weight, (m,))
        cdef const double[::1] mu = flat(mean, (k, d)), w = flat(whiten, (k, d, d))
        cdef const double[::1] h = flat(height, (k,))
        result = np.empty((k, 2 + (d + 1) * (d + 2) // 2))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.mixture_moments(m, d, &x[0], &s[0], k, &mu[0], &w[0], &h[0], power, &out[0])
        return result

    def mixture_points(self, deviates, scale, counts, mean, root):
        cdef size_t m = len(scale), k = len(counts)
        cdef int d = len(deviates)
        cdef const double[::1] z = flat(deviates, (d, m)), s = flat(scale, (m,))
        cdef const double[::1] mu = flat(mean, (k, d)), r = flat(root, (k, d, d))
        cdef const ptrdiff_t[::1] n = within(counts, k, m + 1)
        if np.add.reduce(counts) != m:
            raise ValueError("The counts must add up to the number of points.")
        result = np.empty((d, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.mixture_points(m, d, &z[0], &s[0], k, &n[0], &mu[0], &r[0], &out[0])
        return result

    def velocity_basis(self, orbits, time):
        cdef size_t m = len(orbits[0]), n = len(time)
        cdef const double[::1] o = flat(orbits, (3, m)), t = flat(time, (n,))
        result = np.empty((2, n, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.velocity_basis(m, &o[0], n, &t[0], &out[0])
        return result

    def velocity_sums(self, orbits, jitter, rows, group):
        cdef size_t m = len(orbits[0]), n = len(rows), k = len(jitter)
        cdef const double[::1] o = flat(orbits, (3, m)), s = flat(jitter, (k, m))
        cdef const double[::1] table = flat(rows, (n, VELOCITY_COLUMNS))
        cdef const ptrdiff_t[::1] g = within(group, n, k)
        result = np.empty((k, VELOCITY_SUMS, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            check(self.c.velocity_sums(m, &o[0], k, &s[0], n, &table[0], &g[0], &out[0]))
        return result

    def velocity_likelihood(self, orbits, terms, rows, group):
        cdef size_t m = len(orbits[0]), n = len(rows), k = len(terms)
        cdef const double[::1] o = flat(orbits, (3, m)), c = flat(terms, (k, VELOCITY_TERMS, m))
        cdef const double[::1] table = flat(rows, (n, VELOCITY_COLUMNS))
        cdef const ptrdiff_t[::1] g = within(group, n, k)
        result = np.empty(m)
        cdef double[::1] out = result
        with nogil:
            check(self.c.velocity_likelihood(m, &o[0], k, &c[0], n, &table[0], &g[0], &out[0]))
        return result

    def restrict_to(self, matrix, vector, columns):
        cdef size_t m = len(vector)
        cdef int n = min(vector.shape[1], MAX_SMALL), k = min(columns.shape[2], MAX_SMALL)
        cdef const double[::1] a = flat(matrix, (m, n, n)), v = flat(vector, (m, n))
        cdef const double[::1] c = flat(columns, (m, n, k))
        result = np.empty((m, k, k + 1))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.restrict_to(m, n, k, &a[0], &v[0], &c[0], &out[0])
        return result

    def factorise(self, matrix, vector):
        cdef size_t m = len(vector)
        cdef int n = min(vector.shape[1], MAX_SMALL)
        cdef const double[::1] a = flat(matrix, (m, n, n)), v = flat(vector, (m, n))
        result = np.empty((m, n + 1, n))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.factorise(m, n, &a[0], &v[0], &out[0])
        return result

    def best_terms(self, setup, problems, start, int held, int how):
        cdef size_t m = len(start)
        cdef int n = setup.terms, velocities = 2 * len(setup.parts)
        if not 0 <= held <= 2:
            raise ValueError("The kernel can hold at most two terms.")
        width = QUADRATICS + sum(size * (size + 1) for size in setup.sizes)
        cdef const double[::1] fixed = flat(setup.packed, (SETUP,))
        cdef const double[::1] rows = flat(problems, (m, width)), first = flat(start, (m, n))
        result = np.empty((m, n + (n - held) ** 2))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            self.c.best_terms(m, &fixed[0], velocities, &rows[0], &first[0], held, how, &out[0])
        return result
