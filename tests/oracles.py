"""The papers' formulas written plainly. They share no code with the library."""

import numpy as np


def e_step(z, mean, cov):
    """Shih & Weisberg's (2.1) and (2.2): filled rows, and each row's conditional covariance."""
    filled, conditional = z.copy(), np.zeros((len(z), *cov.shape))
    missing = np.isnan(z)
    for m in np.unique(missing[missing.any(axis=1)], axis=0):
        rows, o = (missing == m).all(axis=1), ~m
        slopes = np.linalg.solve(cov[np.ix_(o, o)], cov[np.ix_(o, m)])
        filled[np.ix_(rows, m)] = mean[m] + (z[np.ix_(rows, o)] - mean[o]) @ slopes
        conditional[np.ix_(rows, m, m)] = cov[np.ix_(m, m)] - cov[np.ix_(m, o)] @ slopes
    return filled, conditional


def em_map(z, mean, cov):
    filled, conditional = e_step(z, mean, cov)
    return filled.mean(axis=0), np.atleast_2d(np.cov(filled.T, bias=True)) + conditional.mean(axis=0)


class PlainFit:
    """Unaccelerated EM on z = (predictors, response), and the quantities built on it."""

    def __init__(self, z, start=None):
        z = np.asarray(z, dtype=float)
        mean, cov = (start.mean, start.cov) if start else (np.nanmean(z, 0), np.diag(np.nanvar(z, 0)))
        for self.iterations in range(1, 50_000):
            old = cov
            mean, cov = em_map(z, mean, cov)
            if np.abs((cov - old) / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))).max() < 1e-13:
                break
        self.z, self.mean, self.cov = z, mean, cov
        self.n, self.r = z.shape
        self.coef, self.sigma2 = regression(mean, cov)
        self.s2 = self.sigma2 * self.n / (self.n - self.r)
        self.filled, self.conditional = e_step(z, mean, cov)
        self.x = np.column_stack([np.ones(self.n), self.filled[:, :-1]])
        self.residuals = z[:, -1] - self.x @ self.coef
        self.w = np.array([self.sigma2 / regression(mean[o], cov[np.ix_(o, o)])[1] for o in ~np.isnan(z)])
        self.metric = self.x.T @ (self.x * self.w[:, None])

    def without(self, rows):
        return PlainFit(np.delete(self.z, rows, axis=0), start=self)

    def cook(self, change):
        return change @ self.metric @ change / (self.r * self.s2)


def regression(mean, cov):
    slopes = np.linalg.solve(cov[:-1, :-1], cov[:-1, -1])
    return np.append(mean[-1] - slopes @ mean[:-1], slopes), cov[-1, -1] - slopes @ cov[:-1, -1]


def log_likelihood(z, mean, cov):
    total = 0.0
    missing = np.isnan(z)
    for pattern in np.unique(missing, axis=0):
        o = ~pattern
        gaps, block = z[(missing == pattern).all(axis=1)][:, o] - mean[o], cov[np.ix_(o, o)]
        total -= (
            len(gaps) * np.linalg.slogdet(block)[1] + np.sum(gaps.T * np.linalg.solve(block, gaps.T))
        ) / 2
    return total


def jacobian(function, at, step=1e-5):
    moves = step * np.eye(len(at))
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves]).T
