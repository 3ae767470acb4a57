"""The loops that solve Kepler's equation, fit orbits and give likelihoods."""

import numpy as np
from numpy.typing import NDArray

from ..._core.typing import Array
from ..inputs import SparseTerms
from ..terms import Setup

#: The factor on the density of an angle alone that points away from the model.
WRONG_SIDE = 1e-7
#: An outlying velocity follows Student's t with two degrees of freedom, so many times wider.
OUTLIER_WIDTH = 4.0


class Fits:
    """A part of `Twin`."""

    def kepler(self, mean_anomaly: Array, eccentricity: Array) -> Array:
        """Rows E, sin E and 1 - cos E, for mean anomalies in [-π, π]."""
        # Newton's method from π descends monotonically, since the equation is convex there.
        anomaly = np.pi * np.sign(mean_anomaly)
        for _ in range(40):
            residual = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
            anomaly = anomaly - residual / (1 - eccentricity * np.cos(anomaly))
        return np.array([anomaly, np.sin(anomaly), 2 * np.sin(anomaly / 2) ** 2])

    def basis(self, orbits: Array, time: Array) -> Array:
        """Real and imaginary parts of X + iY over its value at time zero; shape (2, n, m)."""
        frequency, e, start = orbits
        phase = start + frequency * np.append(0, time)[:, None]
        _, sine, versine = self.kepler(2 * np.pi * (phase - np.rint(phase)), e)
        position = 1 - e - versine + 1j * np.sqrt(1 - e**2) * sine
        ratio = position[1:] / position[0]
        return np.array([ratio.real, ratio.imag])

    def _design(self, orbits: Array, measures: Array) -> tuple[Array, Array]:
        projections = measures[:, 1:].reshape(-1, 2, 3)
        design = np.einsum(
            "bnm,npa->mnpba", self.basis(orbits, measures[:, 0]), projections[..., :2]
        )
        return design.reshape(*design.shape[:3], 4), projections[..., 2]

    def fit(
        self,
        orbits: Array,
        measures: Array,
        nuisance: Array,
        absolute: bool,
        full: bool,
        rough: bool = False,
    ) -> Array:
        """χ² and, if ``full``, the four constants and the normal matrix's Cholesky factor.

        ``nuisance`` holds orthonormal columns that act on the first projection and are
        marginalised. The values must be orthogonal to them. ``absolute`` says that they include a
        position and a proper motion, which lets the compiled loop keep its precision on short arcs.
        If ``rough``, its basis is good to only 5e-4. A stack of ``measures`` with the same times
        and no nuisance terms gives a stack of results.
        """
        if measures.ndim == 3:
            return np.array([self.fit(orbits, each, nuisance, absolute, full) for each in measures])
        design, value = self._design(orbits, measures)
        design[:, :, 0] -= nuisance @ (nuisance.T @ design[:, :, 0])
        design = design.reshape(len(design), -1, 4)
        constants = np.linalg.pinv(design) @ value.ravel()
        chi2 = ((np.einsum("mpc,mc->mp", design, constants) - value.ravel()) ** 2).sum(axis=1)
        if not full:
            return chi2[None]
        factor = np.linalg.cholesky(design.mT @ design)
        return np.vstack([chi2, constants.T, factor[:, *np.tril_indices(4)].T])

    def fit_squares(self, orbits: Array, squares: Array, rough: bool = False) -> Array:
        """χ² of a quadratic form in the basis, fitted to a table of squared positions."""
        x, y = self.basis(orbits, squares[:, 0])
        root = np.sqrt(squares[:, 1:2])
        design, value = np.array([x * x, x * y, y * y]).T * root, squares[:, 2:] * root
        return ((design @ np.linalg.pinv(design) @ value - value) ** 2).sum(axis=(1, 2))

    def robust(
        self,
        orbits: Array,
        constants: Array,
        precision: Array,
        flip: Array,
        measures: Array,
        group: NDArray[np.intp],
        chain: Array,
        shared: SparseTerms,
        full: bool,
    ) -> Array:
        """Log likelihood of Student-t errors and flips, less the terms in the scales alone.

        The ``shared`` terms are set near their likeliest values, by a least-squares step that
        passes over outliers and two Newton steps; if ``full``, those follow as further rows.
        """
        design, value = self._design(orbits, measures)
        model = np.einsum("mnpc,cm->mnp", design, constants)
        axes = measures[:, 1:].reshape(-1, 2, 3)[..., :2]
        count, separation_only = axes.any(axis=2).sum(axis=1), chain[:, 3] == 1
        position = np.einsum(
            "bnm,bam->mna", self.basis(orbits, measures[:, 0]), constants.reshape(2, 2, -1)
        )
        lengths = np.linalg.norm(position, axis=2) * np.linalg.norm(axes[:, 0], axis=1)
        model[:, separation_only, 0] = lengths[:, separation_only]
        along = position[..., 0] * axes[:, 1, 1] - position[..., 1] * axes[:, 1, 0]
        side = np.where(along < 0, -1, 1) * (chain[:, 3] == 2)

        effect = np.zeros((len(measures), 2, len(shared.group)))
        row = np.repeat(np.arange(len(measures)), np.diff(shared.start))
        effect[row, :, shared.term] = shared.effect
        inverse = np.linalg.inv(np.eye(effect.shape[2]) + np.einsum("npk,npl->kl", effect, effect))
        terms, own = np.zeros((len(model), effect.shape[2])), precision[group].T
        left = value + 0 * model
        for step in range(3):
            nearer = np.where((left * model).sum(axis=2) < 0, -1, 1)
            residual = left - np.where(side, side, nearer)[..., None] * model
            square, outlying = (
                own * (residual**2).sum(axis=2),
                16 * (1 + (effect**2).sum(axis=(1, 2))),
            )
            weight = (4 + count) / (4 + square) if step else outlying / np.maximum(square, outlying)
            terms += (np.einsum("mn,mnp,npk->mk", weight, residual, effect) - terms) @ inverse
            left = value - np.einsum("npk,mk->mnp", effect, terms)

        as_is, flipped = (
            (1 + own * (residual**2).sum(axis=2) / 4) ** -(2 + count / 2)
            for residual in (left - model, left + model)
        )
        as_is, flipped = as_is * WRONG_SIDE ** (side < 0), flipped * WRONG_SIDE ** (side > 0)
        likelihood = np.log(as_is * self.flips(flipped / as_is, flip, chain)[0]).sum(axis=1)
        likelihood -= (precision[shared.group] * terms.T**2).sum(axis=0) / 2
        return np.vstack([likelihood, terms.T]) if full else likelihood[None]

    def flips(self, ratio: Array, flip: Array, chain: Array) -> Array:
        """The forward-backward algorithm (Rabiner 1989, Proc. IEEE 77, 257) for runs of flips.

        ``ratio``, shape (m, n), is each measure's density flipped over its density as it stands.
        The result, shape (3, m, n), holds the factors of the likelihood over that with no flips,
        the probability of a flip, and the probability that a measure goes against its run.
        """
        enter, stay, may_flip_alone = chain.T[:3]
        transition = np.array([[1 - enter, enter], [1 - stay, stay]]).transpose(2, 0, 1)
        lone = flip[:, None] * may_flip_alone
        emission = np.stack([1 - lone + lone * ratio, lone + (1 - lone) * ratio], axis=2)
        state, factor = np.empty_like(emission), np.empty_like(ratio)
        now = np.array([1.0, 0.0])
        for j in range(len(chain)):
            now = now @ transition[j] * emission[:, j]
            factor[:, j] = now.sum(axis=1)
            state[:, j] = now = now / factor[:, j, None]
        later = np.ones_like(now)
        for j in reversed(range(len(chain))):
            state[:, j] *= later
            later = (later * emission[:, j] / factor[:, j, None]) @ transition[j].T
        direct, reverse = (state / emission).transpose(2, 0, 1)
        flipped = (direct * lone + reverse * (1 - lone)) * ratio
        return np.array([factor, flipped, (direct * ratio + reverse) * lone])

    def _whitened(self, points: Array, mean: Array, whiten: Array) -> tuple[Array, Array]:
        y = whiten @ (points - mean[:, :, None])
        return y, 1 / (1 + (y**2).sum(axis=1))

    def mixture_density(
        self, points: Array, mean: Array, whiten: Array, height: Array, power: int
    ) -> Array:
        """Sum over components of height / (1 + |y|²)^power, with y = whiten (point - mean)."""
        return height @ self._whitened(points, mean, whiten)[1] ** power

    def mixture_moments(
        self, points: Array, weight: Array, mean: Array, whiten: Array, height: Array, power: int
    ) -> Array:
        """Per component, with s = weight × density: Σs, Σs² and Σ s v v' / (1 + |y|²).

        Here v = (1, y), and the matrix's lower triangle is packed by rows.
        """
        y, taper = self._whitened(points, mean, whiten)
        share = weight * height[:, None] * taper**power
        v = np.concatenate([np.ones_like(y[:, :1]), y], axis=1)
        outer = (v * (share * taper)[:, None]) @ v.mT
        packed = outer[:, *np.tril_indices(len(points) + 1)]
        return np.column_stack([share.sum(axis=1), (share**2).sum(axis=1), packed])

    def mixture_points(
        self, deviates: Array, scale: Array, counts: NDArray[np.intp], mean: Array, root: Array
    ) -> Array:
        """Columns mean + scale × root @ deviates, ``counts`` of them for each triangular root."""
        own = np.repeat(np.arange(len(counts)), counts)
        return mean[own].T + scale * np.einsum("mrc,cm->rm", root[own], deviates)

    def velocity_basis(self, orbits: Array, time: Array) -> Array:
        """cos(ν + ω) + e cos ω is p cos u + q sin u, where u is ν + ω at time zero; (2, n, m)."""
        frequency, e, start = orbits
        phase = start + frequency * np.append(0, time)[:, None]
        _, sine, versine = self.kepler(2 * np.pi * (phase - np.rint(phase)), e)
        anomaly = np.arctan2(np.sqrt(1 - e**2) * sine, 1 - e - versine)
        basis = (e + np.exp(-1j * anomaly[1:])) * np.exp(1j * anomaly[0])
        return np.array([basis.real, basis.imag])

    def velocity_sums(self, orbits: Array, jitter: Array, rows: Array, group: NDArray) -> Array:
        """The weighted products of (1, p, q, value), packed by rows; shape (group, 10, m)."""
        time, value, variance, share, precision = rows.T[:5, :, None]
        p, q = self.velocity_basis(orbits, time[:, 0])
        terms = np.array(np.broadcast_arrays(1.0, p, q, value))
        first, second = np.tril_indices(4)
        products = terms[first] * terms[second] * precision / (variance + share * jitter[group])
        return np.einsum("knm,ng->gkm", products, np.eye(len(jitter))[group])

    def velocity_likelihood(
        self, orbits: Array, terms: Array, rows: Array, group: NDArray
    ) -> Array:
        """With the constant n/2 ln 2π left out.

        ``terms`` has shape (group, 4, m): the factors of p and q, the zero point and the jitter.
        """
        from scipy import stats

        time, value, variance, share, _, outlier, swap = rows.T[..., None]
        p, q = self.velocity_basis(orbits, time[:, 0])
        of_p, of_q, zero, jitter = terms[group].transpose(1, 0, 2)
        model, error = of_p * p + of_q * q + zero, np.sqrt(variance + share * jitter)

        def log_density(values: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.logaddexp(
                    np.log1p(-outlier) + stats.norm.logpdf(values, model, error),
                    np.log(outlier) + stats.t.logpdf(values, 2, model, OUTLIER_WIDTH * error),
                )

        first, partner = np.flatnonzero(swap), np.arange(len(rows))
        partner[first], partner[first + 1] = first + 1, first
        as_is, swapped = log_density(value), log_density(value[partner])
        gain = (swapped - as_is)[first] + (swapped - as_is)[first + 1]
        pairs = np.logaddexp(np.log1p(-swap[first]), np.log(swap[first]) + gain)
        return as_is.sum(axis=0) + pairs.sum(axis=0) + len(rows) / 2 * np.log(2 * np.pi)

    def restrict_to(self, matrix: Array, vector: Array, columns: Array) -> Array:
        """C'(M C | v) for stacks of small matrices; here the first axis runs over the points."""
        return columns.mT @ np.dstack([matrix @ columns, vector])

    def factorise(self, matrix: Array, vector: Array) -> Array:
        """For such a stack, each lower Cholesky factor with the solution of M x = v below it."""
        solution = np.linalg.solve(matrix, vector[..., None])
        return np.hstack([np.linalg.cholesky(matrix), solution.mT])

    def best_terms(self, setup: Setup, problems: Array, start: Array, held: int, how: int) -> Array:
        """For each row, the terms of least χ², then the Cholesky factor of their normal matrix.

        The last ``held`` terms keep their values, and are left out of the matrix. The compiled loop
        adds a weak prior, and stops when a step gains under 0.5, so the two agree only where the
        data determine every term.
        """
        from scipy.optimize import least_squares

        rows, free = [], setup.terms - held
        for problem, terms in zip(problems, start, strict=True):
            arguments = terms[free:], setup, problem
            fit = least_squares(_term_residuals, terms[:free], "3-point", args=arguments)
            factor = np.linalg.cholesky(fit.jac.T @ fit.jac)
            rows.append(np.r_[fit.x, terms[free:], factor.ravel()])
        return np.array(rows)


def term_coefficients(terms: Array, setup: Setup, speed_scale: float) -> list[Array]:
    """Of each kind of data that there is."""
    *logits, log_parallax, log_radius, node, tilt, latitude = terms
    shares = 1 / (1 + np.exp(-np.array(logits)))
    share = shares[-1] if setup.fits_share else 1
    light = shares[0] * (0.5 if setup.has_positions else share) if setup.fits_light else setup.light
    inclination, angles = 2 * np.arctan(np.exp(tilt)), latitude + np.array([0, np.pi / 2])
    place = np.cos(angles) + 1j * np.sin(angles) * np.cos(inclination)
    constants = (np.exp(log_radius + 1j * node) * place).view(float)
    speed = speed_scale * np.exp(log_radius - log_parallax + 1j * latitude) * np.sin(inclination)
    reflex = 1 if setup.own_elements else light - share
    coefficients = [
        np.append(reflex * constants, np.exp(log_parallax)),
        constants[: setup.sizes[1]],
        (speed * (setup.parts @ [1, share])).view(float),
    ]
    return list(filter(len, coefficients))


def _term_residuals(free: Array, held: Array, setup: Setup, problem: Array) -> Array:
    residuals, rest, terms = [], problem[2:], np.append(free, held)
    for values in term_coefficients(terms, setup, problem[0]):
        matrix, vector, rest = np.split(rest, [len(values) ** 2, len(values) * (len(values) + 1)])
        factor = np.linalg.cholesky(matrix.reshape(len(values), -1))
        residuals.append(values @ factor - np.linalg.solve(factor, vector))
    for mean, std, primary in setup.masses:
        mass = np.exp(problem[1] + 3 * (terms[-4] - terms[-5])) / (1 + np.exp(terms[-6]) * primary)
        residuals.append(np.log([mass / mean]) * mean / std)
    return np.concatenate(residuals)
