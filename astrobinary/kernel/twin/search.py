"""The loops of the optimiser, and the coordinates that it shares with the sampler."""

import numpy as np

from ..._core.typing import Array, Flags
from ..inputs import RobustNoise
from .fits import Fits

#: The c of the stretch about the circular orbit; see `inference.parametrisation`.
CORE = 0.1
#: The degrees of freedom of a heavy-tailed prior on ln scale.
TECHNIQUE_DOF = 3


class Search(Fits):
    """A part of `Twin`."""

    def to_orbits(self, points: Array, arc: Flags | bool, bounded: bool) -> Array:
        """Orbits from coordinates, which are those of an arc where ``arc`` says so.

        A point outside the bound orbits gets e = 1 or, if ``bounded``, the nearest one inside.
        """
        radius = np.hypot(points[1], points[2])
        x, y = points[1:] * radius / (radius + CORE)
        if bounded:
            along = x.clip(-0.999, 0.999)
            across = y.clip(-np.sqrt(0.9995 - along), np.sqrt(0.9995 - along))
            x, y = np.where(arc, [along, across], [x, y] / np.maximum(np.hypot(x, y) / 0.999, 1))
        unbound = arc & ((x <= -1) | (x + y * y >= 1))
        distance = np.where(arc & ~unbound, 1 - x - y * y, 1)  # r / a
        x, y = np.where(arc, 1 - distance, x), y * np.sqrt(distance)
        frequency = np.exp(-(points[0] - 1.5 * np.log(distance)).clip(-99, 99))
        e = np.minimum(np.hypot(x, y) + unbound, 1)
        return np.array([frequency, e, (np.arctan2(y, x) - arc * y) / (2 * np.pi)])

    def from_orbits(self, orbits: Array, arc: Flags | bool) -> Array:
        """Three rows of coordinates, and ln of the volume in (ln P, e, M) per volume in them."""
        frequency, e, phase = orbits
        shape = e * arc
        _, sine, versine = self.kepler(2 * np.pi * (phase - np.rint(phase)), shape)
        distance = 1 - shape + shape * versine
        place = np.array([(1 - shape - versine) / distance, sine / np.sqrt(distance)])  # over e
        norm, shift = np.hypot(*place), 1.5 * np.log(distance)
        radius = (e * norm + np.sqrt(e * norm * (e * norm + 4 * CORE))) / 2
        volume = shift + np.log(norm * (radius + 2 * CORE) / (radius + CORE) ** 2)
        return np.array([shift - np.log(frequency), *(place * radius / norm), volume])

    def thiele_innes(self, orbits: Array, constants: Array) -> Array:
        """A, B, F, G from the constants that multiply the basis."""
        _, e, phase = orbits
        _, sine, versine = self.kepler(2 * np.pi * (phase - np.rint(phase)), e)
        start = 1 - e - versine + 1j * np.sqrt(1 - e**2) * sine
        turned = (constants[:2] + 1j * constants[2:]) / start.conj()
        return np.concatenate([turned.real, turned.imag])

    def _expect(
        self, squares: Array, count: Array, noise: RobustNoise, parameters: Array
    ) -> tuple[Array, Array, Array]:
        """The log likelihood, each case's expected precision, and the chance of a lone flip."""
        rates = 1 + np.exp(-2 * parameters[noise.group].T) * squares / 4
        ratio = (rates[0] / rates[1]) ** (2 + count / 2)
        found = self.flips(ratio[:, noise.order], _flip(parameters[-1]), noise.chain)
        factor, flip, lone = found[..., np.argsort(noise.order)]
        likelihood = (np.log(factor) - (2 + count / 2) * np.log(rates[0])).sum(axis=1)
        return likelihood, np.array([1 - flip, flip]) * (1 + count / 4) / rates, lone

    def reweight(
        self, model: Array, measures: Array, noise: RobustNoise, parameters: Array, first: bool
    ) -> tuple[Array, Array, Array, Array]:
        """A step of expectation-maximisation about a ``model``, (orbit, measure, projection).

        It gives the parameters, each measure's weight and expected sign, and the score. On the
        ``first``, the scales start from the size of the residuals.
        """
        table = measures[:, 1:].reshape(-1, 2, 3)
        count, members = table[..., :2].any(axis=2).sum(axis=1), np.eye(len(parameters) - 1)
        members = members[noise.group]
        dof = count @ members * max(1 - 7 / count.sum(), 0.1)
        squares = ((table[..., 2] - np.array([model, -model])) ** 2).sum(axis=3)
        centre, width, heavy = noise.priors.T
        scale, logit = parameters[:-1].T, parameters[-1]
        if first:
            scale = (np.log(squares.min(axis=0) + 1e-12) @ members / members.sum(0) / 2).clip(0)
        else:
            _, precision, lone = self._expect(squares, count, noise, parameters)
            for _ in range(3):
                scatter = (precision * squares).sum(axis=0) @ members * np.exp(-2 * scale)
                student = (TECHNIQUE_DOF + 1) / (TECHNIQUE_DOF * width[:-1] ** 2 + scale**2)
                prior = np.where(heavy[:-1], student, width[:-1] ** -2)
                scale = scale + ((scatter - dof - prior * scale) / (scatter + dof + prior)).clip(
                    -1, 1
                )
            flip, chances = _flip(logit), noise.chain[:, 2] @ (count[noise.order] == 2)
            slope = (lone @ (count == 2) - flip * chances) * (1 - 2 * flip) / (1 - flip)
            slope -= (logit - centre[-1]) / width[-1] ** 2
            logit = logit + (slope / (flip * chances + width[-1] ** -2)).clip(-2, 2)
        parameters = np.vstack([scale.clip(-12).T, logit])
        score, (as_is, flipped), _ = self._expect(squares, count, noise, parameters)
        square = ((parameters.T - centre) / width) ** 2
        square = np.where(heavy, (TECHNIQUE_DOF + 1) * np.log1p(square / TECHNIQUE_DOF), square)
        total, lead = as_is + flipped, as_is - flipped
        return (
            parameters,
            total * np.exp(-2 * parameters[noise.group].T),
            np.where(count == 2, lead / total, np.sign(lead)),
            score - dof @ parameters[:-1] - square.sum(axis=1) / 2,
        )

    def peaks(
        self,
        stepped: Array,
        step: float,
        measures: Array,
        separation_only: Flags,
        nuisance: Array,
        noise: RobustNoise | None,
        rounds: int,
        parameters: Array,
        weight: Array,
        sign: Array,
    ) -> tuple[Array, Array, Array, Array]:
        """The least squares at some orbits, after so many ``rounds`` of `reweight`.

        ``stepped`` holds the orbits, and then each with a ``step`` in each of three coordinates.
        The first result has a row for each orbit: its constants, the normal matrix of (coordinates,
        residual) with the constants free, and the score. The parameters, weights and signs follow.
        """
        m, table = len(weight), measures[:, 1:].reshape(-1, 2, 3)
        basis = self.basis(stepped, measures[:, 0]).reshape(2, len(measures), 4, m)
        axes, score = np.tile(table[..., :2], (m, 1, 1, 1)), np.zeros(m)

        def design() -> Array:
            columns = np.einsum("bnsm,mnpa->smnpba", basis, axes).reshape(4, m, -1, 2, 4)
            columns[..., 0, :] -= nuisance @ (nuisance.T @ columns[..., 0, :])
            return columns.reshape(4, m, -1, 4)

        def weighted() -> tuple[Array, Array]:
            root = np.repeat(np.sqrt(weight), 2, axis=1)[..., None]
            value = np.where(separation_only, 1, sign)[..., None] * table[..., 2]
            return design() * root, value.reshape(m, -1, 1) * root

        def solve() -> Array:
            columns, value = weighted()
            return np.linalg.pinv(columns[0]) @ value

        axes[:, separation_only] = 0
        for _ in range(3):
            place = np.einsum("bnm,mba->mna", basis[:, :, 0], solve().reshape(m, 2, 2))
            place *= np.hypot(*table[:, 0, :2].T)[:, None] / np.hypot(*place.T).T[..., None]
            axes[:, separation_only, 0] = place[:, separation_only]
        for done in range(rounds):
            assert noise is not None
            model, first = (design()[0] @ solve()).reshape(m, -1, 2), rounds > 1 and not done
            parameters, weight, sign, score = self.reweight(
                model, measures, noise, parameters, first
            )
        (columns, value), constants = weighted(), solve()
        models = columns @ constants
        rest = np.dstack([*((models[1:] - models[0]) / step), value])
        rest -= columns[0] @ (np.linalg.pinv(columns[0]) @ rest)
        rows = np.column_stack([constants[..., 0], (rest.mT @ rest).reshape(m, -1), score])
        return rows, parameters, weight, sign


def _flip(logit: Array) -> Array:
    return 0.5 / (1 + np.exp(-logit))
