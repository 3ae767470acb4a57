# cython: language_level=3, boundscheck=False, wraparound=False
"""The C loops, with their arrays checked and the GIL released; `twin` describes each."""

import numpy as np

from libc.stddef cimport ptrdiff_t

ctypedef const double *source
ctypedef const ptrdiff_t *indices


cdef extern from "kernel.h" nogil:
    enum:
        MEASURE_COLUMNS, POSITION_COLUMNS, FIT_ROWS, CUTS, QUANTITIES, MAX_NUISANCE, MAX_DIMENSION

    ctypedef struct ab_kernel:
        void kepler(size_t, source, source, double *) noexcept nogil
        void basis(size_t, source, size_t, source, double *) noexcept nogil
        int fit(size_t, source, size_t, source, int, source, int, int, double *) noexcept nogil
        int fit_squares(size_t, source, size_t, source, double *) noexcept nogil
        int robust(
            size_t, source, source, source, source, size_t, source, indices, double *
        ) noexcept nogil
        int screen(
            size_t, source, indices, double, size_t, size_t, source, double, unsigned char *
        ) noexcept nogil
        void moments(size_t, source, source, source, size_t, source, double *) noexcept nogil
        void mixture_density(
            size_t, int, source, size_t, source, source, source, int, double *
        ) noexcept nogil
        void mixture_moments(
            size_t, int, source, source, size_t, source, source, source, int, double *
        ) noexcept nogil

    const ab_kernel *ab_kernel_for(const char *)


cdef object flat(array, tuple shape, dtype=float):
    """A contiguous, flat copy or view of an array that must have the given shape."""
    if hasattr(array, "unit"):
        raise TypeError("The kernel takes plain arrays; it would drop a Quantity's unit.")
    if np.shape(array) != shape:
        raise ValueError(f"The kernel expected an array of shape {shape}, not {np.shape(array)}.")
    return np.ascontiguousarray(array, dtype=dtype).reshape(-1)


cdef int check(int status) except -1 nogil:
    if status:
        with gil:
            raise MemoryError("The kernel ran out of memory; fit fewer measures.")
    return 0


def supported():
    """The instruction sets that this processor can run, best first."""
    names = ("avx512", "avx2", "baseline")
    return [name for name in names if ab_kernel_for(name.encode()) != NULL]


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

    def fit(self, orbits, measures, nuisance, bint absolute, bint full):
        cdef size_t m = len(orbits[0]), n = len(measures)
        cdef int k = min(nuisance.shape[1], MAX_NUISANCE)
        cdef const double[::1] o = flat(orbits, (3, m)), q = flat(nuisance, (n, k))
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        result = np.empty((FIT_ROWS if full else 1, m))
        cdef double[::1] out = result.reshape(-1)
        with nogil:
            check(self.c.fit(m, &o[0], n, &table[0], k, &q[0], absolute, full, &out[0]))
        return result

    def fit_squares(self, orbits, squares):
        cdef size_t m = len(orbits[0]), n = len(squares)
        cdef const double[::1] o = flat(orbits, (3, m))
        cdef const double[::1] table = flat(squares, (n, POSITION_COLUMNS))
        result = np.empty(m)
        cdef double[::1] out = result
        with nogil:
            check(self.c.fit_squares(m, &o[0], n, &table[0], &out[0]))
        return result

    def robust(self, orbits, constants, precision, flip, measures, group):
        cdef size_t m = len(orbits[0]), n = len(measures)
        cdef const double[::1] o = flat(orbits, (3, m)), c = flat(constants, (4, m))
        cdef const double[::1] p = flat(precision, (len(precision), m)), f = flat(flip, (m,))
        cdef const double[::1] table = flat(measures, (n, MEASURE_COLUMNS))
        cdef const ptrdiff_t[::1] g = flat(group, (n,), np.intp)
        if np.min(group) < 0 or np.max(group) >= len(precision):
            raise ValueError("Each group must have a row of precisions.")
        result = np.empty(m)
        cdef double[::1] out = result
        with nogil:
            check(self.c.robust(m, &o[0], &c[0], &p[0], &f[0], n, &table[0], &g[0], &out[0]))
        return result

    def screen(self, frequency, window, double e, size_t phases, positions, double limit):
        cdef size_t m = len(frequency), n = len(positions)
        cdef const double[::1] f = flat(frequency, (m,))
        cdef const double[::1] table = flat(positions, (n, POSITION_COLUMNS))
        cdef const ptrdiff_t[::1] w = flat(window, (m, 2), np.intp)
        if phases < 1 or np.min(window) < 0 or np.max(window) > phases:
            raise ValueError("Each window must lie within the phases.")
        if not (np.isfinite(frequency).all() and np.isfinite(positions).all()):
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
