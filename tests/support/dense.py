"""Gaussian processes as textbooks write them, with whole matrices and no care for speed."""

import numpy as np


def matern(first, second, lengths):
    distances = np.sqrt(5) * np.linalg.norm((first[:, None] - second) / lengths, axis=2)
    return (1 + distances + distances**2 / 3) * np.exp(-distances)


def kernel(model, first, second):
    """A fitted model's prior covariance, on ordered axes about the origin."""
    lengths, weights, products = model.kernel.length_scales, model.kernel.weights, first @ second.T
    parts = {
        "rough": matern(first, second, lengths),
        "smooth": np.exp(-0.5 * np.linalg.norm((first[:, None] - second) / lengths, axis=2) ** 2),
        "linear": products,
        "bowl": np.outer((first**2).sum(axis=1), (second**2).sum(axis=1)),
        "squares": first**2 @ (second**2).T,
        "quadratic": products**2,
    }
    return 1 + sum(weight * parts[name] for name, weight in weights.items())


def conditioned(prior, noise, values):
    """The mean and the covariance of the rows after the first, which were read as `values` with this `noise`."""
    count = len(values)
    gains = np.linalg.solve(prior[:count, :count] + noise, prior[:count, count:]).T
    return gains @ values, prior[count:, count:] - gains @ prior[:count, count:]


def posterior(model, points):
    """Of a fitted model whose origin is zero."""
    both = np.vstack([model.points, points])
    prior = model.scale**2 * kernel(model, both, both)
    mean, covariance = conditioned(prior, np.diag(model.errors**2), model.values - model.level)
    return model.level + mean, covariance
