"""The default for subjects in plain NumPy, written from the manual's page on the method.

It is for one tested column and complete data. `x` has length 1, and is centred unless it is flat.
"""

import numpy as np
from scipy import optimize, special, stats


def plain_qvalues(X, x, A, fit_prior, n_maps=2000):
    (n, m), is_mean = X.shape, np.ptp(x) == 0
    df = n - 2 + is_mean
    step = 0.25 * np.eye(m) + 0.75 * A / A.sum(axis=1, keepdims=True)
    near, far = (np.linalg.matrix_power(step, k).T for k in (20, 80))

    # 1. The ordinary fit.
    residuals = X - np.outer(x, x @ X) - (0 if is_mean else X.mean(axis=0))
    variance, free = (residuals**2).sum(axis=0) / df, 1 - x**2 - (0 if is_mean else 1 / n)
    t, e = x @ X / np.sqrt(variance), residuals / np.sqrt(np.outer(free, variance))

    # 2. The moderated variance.
    logs = np.log(np.maximum(variance, np.quantile(variance, 0.01)))
    by_chance = special.polygamma(1, df / 2)
    real = max(np.var(logs - logs @ near) - by_chance, by_chance)
    d0 = optimize.brentq(lambda d: special.polygamma(1, d / 2) - real, 1e-6, 2 * df)
    own, borrowed = df / (df + d0), d0 / (df + d0) * np.exp(logs @ near) / variance
    size = abs(t) / np.sqrt(own + borrowed)

    # 3. The null: flip, refit, and let the shared part of the trend follow the node's variance.
    squares = e**2 - (e**2).mean(axis=0)
    shared = np.clip((squares * (squares @ near)).sum(axis=0) / (squares**2).sum(axis=0), 0, 1)
    rng, null = np.random.default_rng(0), []
    for _ in range(n_maps):
        flipped = e * rng.choice([-1, 1], e.shape)
        left = (1 - (x @ flipped) ** 2 / (e**2).sum(axis=0)) * n / df
        left *= 1 if is_mean else rng.beta(df / 2, 1 / 2, m)
        moderated = (own + shared * borrowed) * left + (1 - shared) * borrowed
        null.append(abs(x @ flipped) / np.sqrt(moderated))
    null = np.sort(null, axis=None)

    # 4. Its tail is Student's beyond what half a node of each map reaches.
    def tail(t, end=null[-n_maps // 2]):
        beyond = 2 * stats.t.sf(t * stats.t.isf(0.25 / m, df) / end, df)
        return np.where(t > end, beyond, 1 - np.searchsorted(null, t) / len(null))

    # 5. Skew, which only a mean has to allow for here.
    values = e * np.sqrt(free)[:, None] + np.outer(x, t * (stats.t.sf(abs(t), df) > 0.02275))
    values /= np.linalg.norm(values, axis=0)
    terms = values**3 - 3 * values / n
    pairs, each = (terms @ terms.T / m)[~np.eye(n, dtype=bool)], terms.sum(axis=0)
    g = is_mean * np.sqrt(max(pairs.sum() - np.sqrt(2 * pairs @ pairs), 0))
    right = np.average(each > 0, weights=each**2)
    side = np.sqrt(np.minimum(2 * np.where(t < 0, right, 1 - right), 1))
    p = tail(size / np.sqrt(1 + 2 / 3 * g * side * size))
    p = np.minimum(p + 4e4 * g**6 * (terms**2).sum() / m * side**2 * tail(size / 12), 1)

    # 6. The share of nulls.
    unit, nu = x[:, None] * e / np.linalg.norm(x[:, None] * e, axis=0), df / n / np.sum(x**4)
    correlation = max((nu * np.mean((unit.T @ unit) ** 2) - 1) / (nu - 1), 0)
    storey = 2 * (np.sum(p > 0.5) + 1) / m * (1 + np.sqrt(correlation) / 2)
    null_share = min(max(storey, correlation), 1)

    # 7. The surroundings.
    maps, found = np.vstack([t, e]) / np.sqrt(t**2 + df), []
    for wide in maps @ near, maps @ far:
        wide -= wide.mean(axis=1, keepdims=True)
        slope = x**2 @ (wide * maps)[1:] / (x**2 @ maps[1:] ** 2)
        left = wide - slope * maps
        error = x**2 @ left[1:] ** 2 * (nu + maps[0] ** 2 / (x**2 @ maps[1:] ** 2)) / (nu - 1)
        found.append(stats.norm.isf(stats.t.sf(left[0] / np.sqrt(error), nu - 1)))

    # 8. The weights, and Benjamini and Hochberg's procedure with them and without.
    both = np.array([-np.min(found, axis=0), np.max(found, axis=0)])
    weights = 1 + 80 * fit_prior(np.sign(t) * stats.norm.isf(p / 2)) * stats.norm.cdf(both - 3.5)
    weights = np.where(t > 0, weights[1], weights[0]) / weights.mean()
    weighted = np.where(p < 0.5, np.minimum(p * null_share / weights, 1), 1)
    equal = np.where(p < 0.5, p * null_share, p)
    return np.minimum(stats.false_discovery_control(weighted), stats.false_discovery_control(equal))
