"""Truths from each built-in program's prior, and data given them, by the equations in the methods' docstrings.

Each function gives one dataset and its truths. A posterior is the same however its dataset was selected, so a
function may draw again until the data are of the kind that it wants.
"""

import numpy as np
from scipy.special import ndtr

# Three conditions of unequal size, then a batch and a continuous covariate.
DESIGN = np.column_stack(
    [np.repeat(np.eye(3), [2, 3, 4], axis=0), [0, 1, 0, 1, 1, 0, 0, 1, 0], np.linspace(-1, 1, 9) ** 3]
)
SAMPLES_PER_COLUMN = np.array([2, 3, 4, 4, 9])
CONTRASTS = np.array([[-1, 1, 0, 0, 0], [-0.5, -0.5, 1, 0, 0]]).T


def baldur(random, weak_prior=False, columns=5, shapes=(1.5, 8)):
    """stan/paper_form.stan, on the first ``columns`` of the design.

    An analysis centres the empirical Bayes prior on the data, which no simulation can do. The programs take that
    centre as data, so here it is fixed before the values are drawn.
    """
    x, c, n = DESIGN[:, :columns], CONTRASTS[:columns], SAMPLES_PER_COLUMN[:columns]
    alpha, mu_not = random.uniform(*shapes), np.r_[random.normal(20, 2, 3), 0, 0][:columns]
    # The weak prior's dependence on sigma shows only where sigma is of the order of that prior's sd.
    beta, u = alpha / np.exp(random.uniform(-2, 2)), random.uniform(0.3, 1.5, len(x))
    sigma = random.gamma(alpha, 1 / beta)
    centre = random.normal(0, 10, columns) if weak_prior else random.normal(mu_not, sigma * np.sqrt(2 / n))
    mu = random.normal(centre + sigma * random.normal(size=columns), sigma)
    data = {"N": len(x), "K": columns, "C": 2, "x": x, "c": c, "alpha": alpha, "beta": beta, "u": u}
    data |= {"mu_not": mu_not, "y": random.normal(x @ mu, sigma * u)}
    y_diff = random.normal(mu @ c, sigma * np.sqrt(1 / n @ np.abs(c)))
    return data, {"sigma": sigma, "mu": mu, "y_diff": y_diff}


def dropout(random, sets, involved, at_random):
    """stan/dropout.stan, with ``sets`` of gaps in the first ``involved`` of three conditions and a batch.

    Every column has a prior row, since a flat prior cannot be drawn from. The residuals that stand in for gaps are
    drawn as real ones.
    """
    x, c = DESIGN[:, :4], CONTRASTS[:4]
    x_not, mu_not = np.eye(4), np.r_[random.normal(20, 0.3, 3), 0]
    x_not[:3, 3] = 0.5
    alpha, spread, u = random.uniform(2, 8), random.uniform(1, 2, 4), random.uniform(0.7, 2, len(x))
    beta, slope, gaps = 2 * alpha, random.uniform(0.5, 2), random.integers(1, 3, sets)
    x_gap = np.zeros((sets, involved))
    if sets:
        x_gap[np.arange(sets), np.arange(sets) % min(involved, 3)] = 1
        x_gap[::2, 3:] = 1
    detection = random.normal(-20 * slope, 0.5, sets)
    while True:
        sigma = random.gamma(alpha, 1 / beta, (64, 1))
        mu = random.normal(mu_not, sigma * spread) @ np.linalg.inv(x_not).T
        missing = 1 - (1 - at_random) * ndtr(detection + slope * mu[:, :involved] @ x_gap.T)
        has_the_gaps = random.uniform(size=len(mu)) < (missing**gaps).prod(axis=1)
        if has_the_gaps.any():
            sigma, mu = sigma[has_the_gaps][0, 0], mu[has_the_gaps][0]
            break
    xi, doubt, extra = random.uniform(0.5, 1, 2), np.array([0, 0.5]), random.normal(0, sigma, gaps.sum())
    data = {"N": len(x), "K": 4, "C": 2, "x": x, "y": random.normal(x @ mu, sigma * u), "u": u, "c": c}
    data |= {"xi": xi, "doubt": doubt, "alpha": alpha, "beta": beta}
    data |= {"J": 4, "x_not": x_not, "mu_not": mu_not, "spread": spread}
    data |= {"M": sets, "L": involved, "x_gap": x_gap, "gaps": gaps, "detection": detection}
    data |= {
        "slope": slope,
        "at_random": at_random,
        "extra_count": len(extra),
        "extra_squares": extra @ extra,
    }
    return data, {"sigma": sigma, "mu": mu, "y_diff": random.normal(mu @ c, np.hypot(sigma * xi, doubt))}


def lgmr(random, features=8):
    """stan/lgmr.stan. Much of the prior gives sds in the thousands, so only tables with sds below 20 are kept."""
    x = random.normal(20, 2, features)
    skew = 35 / np.hypot(1, 35)
    while True:
        truth = {
            "I": random.normal(),
            "S": abs(random.normal()),
            "I_L": 2 + 15 * (skew * abs(random.normal()) + np.sqrt(1 - skew**2) * random.normal()),
            "S_L": abs(random.normal()),
            "alpha": 25 * abs(random.standard_cauchy()),
            "theta": random.uniform(size=features),
        }
        y = random.gamma(truth["alpha"], lgmr_trend(x, truth) / truth["alpha"])
        if y.min() > 0 and y.max() < 20:
            return {"N": features, "x": x, "y": y}, truth


def lgmr_trend(means, parameters):
    z = (means - means.mean()) / means.std(ddof=1)
    latent = parameters["theta"] * (parameters["I_L"] - parameters["S_L"] * z)
    return np.exp(parameters["I"] - parameters["S"] * z) + 0.001 * np.exp(latent)


def joint(random, peptides=2):
    """Levels 1 and 2 of docs/joint.md, for 3 + 3 samples.

    An unseen value has Student's tails here, as in the method. The program integrates it out as if it were normal,
    which changes a gap's chance by about 0.01 at most with this slope and noise.
    """
    x, c = np.repeat(np.eye(2), 3, axis=0), np.array([[-1], [1]])
    data = {"P": peptides, "N": 6, "K": 2, "C": 1, "x": x, "c": c, "prior_mean": [20, 20], "prior_sd": 1}
    data |= {"intercepts": random.normal(-15, 0.2, 6), "slope": 0.8, "feature_sd": 0.5, "at_random": 0.05}
    data |= {"factor_scale": random.uniform(0.7, 1.4, peptides), "factor_df": 8}
    data |= {"sample_scale": 0.1, "sample_df": 10}
    trend = random.uniform(0.05, 0.15, (peptides, 6))
    seen = np.zeros(trend.shape, dtype=bool)
    while not seen.any():
        beta, a = random.normal(data["prior_mean"], data["prior_sd"]), random.normal(0, 2, peptides)
        f = data["factor_scale"] * data["factor_df"] / random.chisquare(data["factor_df"], peptides)
        variance = data["sample_scale"] * data["sample_df"] / random.chisquare(data["sample_df"])
        theta, readiness = random.normal(x @ beta, np.sqrt(variance)), random.normal(size=peptides)
        y = a[:, None] + theta + np.sqrt(f[:, None] * trend) * random.standard_t(4, trend.shape)
        probit = data["intercepts"] + data["slope"] * y + data["feature_sd"] * readiness[:, None]
        seen = random.uniform(size=y.shape) < (1 - data["at_random"]) * ndtr(probit)
    for name, count, cells in (("value", "V", seen), ("gap", "G", ~seen)):
        peptide, sample = np.nonzero(cells)
        data |= {count: len(sample), f"{name}_peptide": peptide + 1, f"{name}_sample": sample + 1}
        data[f"{name}_trend"] = trend[cells]
    truth = {"lfc": beta @ c, "beta": beta, "theta": theta, "a": a, "f": f, "readiness": readiness}
    return data | {"y": y[seen]}, truth | {"sample_variance": variance}
