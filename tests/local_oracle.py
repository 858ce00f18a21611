"""The likelihood displacement by brute force, and Liu's formulas in full. No code shared with the library."""

import numpy as np
from scipy import linalg, optimize


def log_generator(count, errors="normal", df=None, shape=None):
    return {
        "normal": lambda z: -z / 2,
        "t": lambda z: -(count + df) / 2 * np.log(1 + z / df),
        "power-exponential": lambda z: -(z**shape) / 2,
    }[errors]


class BruteForce:
    """Maximises the likelihood of z = (k predictors, p responses) numerically, case by case.

    The parameters are B, a factor of Σ and, if a cell is missing, the predictors' mean and a factor of
    their covariance. Gradients come from complex steps, so they are exact to rounding.
    """

    def __init__(self, z, k, **law):
        self.z, self.k, self.p = np.asarray(z, dtype=float), k, z.shape[1] - k
        self.seen = ~np.isnan(self.z)
        self.log_g = log_generator(len(z) * self.p, **law)
        self.sizes = np.cumsum([(k + 1) * self.p, self.p * (self.p + 1) // 2, k])
        start = [np.zeros(self.sizes[0]), np.eye(self.p)[np.tril_indices(self.p)]]
        if not self.seen.all():
            start += [np.zeros(k), np.eye(k)[np.tril_indices(k)]]
        self.ones, start = np.ones(len(z)), np.concatenate(start)
        self.everything = np.arange(len(start))
        rough = optimize.minimize(
            lambda t: -self.log_likelihood(t[None], self.z, self.ones)[0],
            start,
            jac=lambda t: -self.gradient(t, self.z, self.ones),
        ).x
        moves = 1e-5 * np.eye(len(rough))
        self.hessian = (
            np.array(
                [
                    self.gradient(rough + m, self.z, self.ones) - self.gradient(rough - m, self.z, self.ones)
                    for m in moves
                ]
            )
            / 2e-5
        )
        self.theta = self.maximise(rough, self.everything, self.z, self.ones)

    def log_likelihood(self, thetas, z, weights):
        k, p = self.k, self.p
        coef, errors, mean, spread = np.split(thetas, self.sizes, axis=1)
        coef, sigma = coef.reshape(-1, k + 1, p), _square(errors, p)
        if self.seen.all():
            u = z[:, k:] - coef[:, :1] - z[:, :k] @ coef[:, 1:]
            distance = np.einsum("tia,tab,tib,i->t", u, np.linalg.inv(sigma), u, weights)
            return -len(z) / 2 * np.log(np.linalg.det(sigma)) + self.log_g(distance)
        loadings = np.concatenate([np.broadcast_to(np.eye(k), (len(thetas), k, k)), coef[:, 1:]], axis=2)
        centre = mean[:, None] @ loadings
        centre[:, :, k:] += coef[:, :1]
        cov = np.repeat((loadings.mT @ _square(spread, k) @ loadings)[:, None], len(z), axis=1)
        cov[:, :, k:, k:] += sigma[:, None] / weights[:, None, None]
        cov = np.where(self.seen[:, :, None] & self.seen[:, None, :], cov, np.eye(k + p))
        gaps = np.where(self.seen, np.nan_to_num(z) - centre, 0)[..., None]
        distance = (gaps * np.linalg.solve(cov, gaps)).sum(axis=(1, 2, 3))
        return -(np.log(np.linalg.det(cov)).sum(axis=1) + distance) / 2

    def gradient(self, theta, z, weights):
        return self.log_likelihood(theta + 1e-20j * np.eye(len(theta)), z, weights).imag * 1e20

    def maximise(self, theta, free, z, weights):
        """Quasi-Newton on the free parameters, from the Hessian at the unperturbed fit."""
        theta, inverse = theta.copy(), np.linalg.inv(self.hessian[np.ix_(free, free)])
        gradient = self.gradient(theta, z, weights)[free]
        for _ in range(200):
            step = -inverse @ gradient
            if np.abs(step).max(initial=0) < 1e-11:
                return theta
            step /= max(1, 10 * np.abs(step).max())
            theta[free] += step
            change = self.gradient(theta, z, weights)[free] - gradient
            gradient, update = gradient + change, np.eye(len(free)) - np.outer(step, change) / (step @ change)
            inverse = update @ inverse @ update.T + np.outer(step, step) / (step @ change)
        raise AssertionError("The oracle did not converge.")

    def displacement(self, rows, values=0.0, weights=1.0):
        """`rows` are those of B that are of interest; None for B and Σ."""
        refit = self.maximise(self.theta, self.everything, self.z + values, self.ones * weights)
        fixed = (
            np.arange(self.sizes[1]) if rows is None else (np.array(rows)[:, None] * self.p + range(self.p))
        )
        profiled = self.maximise(refit, np.setdiff1d(self.everything, fixed), self.z, self.ones)
        best, moved = self.log_likelihood(np.array([self.theta, profiled]), self.z, self.ones)
        return 2 * (best - moved)


def _square(entries, size):
    factor = np.zeros((len(entries), size, size), dtype=entries.dtype)
    factor[:, *np.tril_indices(size)] = entries
    return factor @ factor.mT


def liu(x, y, scheme, rows=None, scale=None, errors="normal", df=None, shape=None):
    """-M of Liu's (12), from (22), (31), (62) and (73). The perturbation is stacked column by column."""
    (n, m), p = x.shape, y.shape[1]
    if errors == "power-exponential":
        z = (n * p / shape) ** (1 / shape)
        g, f = -shape * z ** (shape - 1) / 2, -shape * (shape - 1) * z ** (shape - 2) / 2
    else:
        z, g, f = n * p, -1 / 2, 1 / (2 * (n * p + df)) if df else 0
    b = np.linalg.lstsq(x, y)[0]
    u = y - x @ b
    inverse = np.linalg.inv(p / z * u.T @ u)
    pairs = [np.outer(np.eye(p)[i], np.eye(p)[j]) for i in range(p) for j in range(i + 1)]
    dup = np.array([np.maximum(pair, pair.T).ravel() for pair in pairs]).T
    trace = dup.T @ inverse.ravel()
    h_s = (n / 2 + 2 * z * g / p) * dup.T @ np.kron(inverse, inverse) @ dup + z**2 * f / p**2 * np.outer(
        trace, trace
    )
    h = linalg.block_diag(2 * g * np.kron(inverse, x.T @ x), h_s)
    iu = inverse @ u.T
    if scheme == "weights":
        select = np.eye(n * n)[:, :: n + 1]
        delta_b = -2 * g * np.kron(iu, x.T) @ select
        delta_s = -z * f / p * np.outer(trace, np.diag(u @ iu)) - g * dup.T @ np.kron(iu, iu) @ select
    else:
        moves = np.diag(scale) if scheme == "response" else -b.T @ np.diag(scale)
        delta_b = -2 * g * np.kron(inverse @ moves, x.T)
        if scheme == "predictors":
            delta_b -= 2 * g * np.kron(np.diag(scale), iu)[np.arange(m * p).reshape(m, p).T.ravel()]
        delta_s = -2 * z * f / p * np.outer(trace, (iu.T @ moves).ravel("F"))
        delta_s -= 2 * g * dup.T @ np.kron(inverse @ moves, iu)
    middle = np.linalg.inv(h)
    if rows is not None:
        rest = np.setdiff1d(np.arange(len(h)), np.array(rows)[:, None] + m * np.arange(p))
        middle[np.ix_(rest, rest)] -= np.linalg.inv(h[np.ix_(rest, rest)])
    delta = np.vstack([delta_b, delta_s])
    return -delta.T @ middle @ delta
