"""The sampler's cost against P and against nutpie."""

import secrets
import time

import numpy as np

import baldur_fast as bf
import throughput
import workloads
from baldur_fast.execution import Run
from baldur_fast.methods.baldur.posterior import posterior
from unit import yeast_problem

FEATURES = 400


def built_in(p):
    """Features per P with the default settings and summaries, and how the gain over P divides."""
    problem, figures = yeast_problem(FEATURES), {}
    posterior(problem.select(slice(2)), bf.Baldur(), Run())  # imports
    for prior, suffix in [("empirical_bayes", ""), ("weakly_informative", "_weak_prior")]:
        start = time.process_time()
        columns, _ = posterior(problem, bf.Baldur(prior=prior), Run(seed=_fresh_seed()))
        figures[f"sampled_features_per_p{suffix}"] = FEATURES * p / (time.process_time() - start)
        figures[f"median_ess_lfc{suffix}"] = np.median(columns.lfc_eff)
        figures[f"median_ess_sigma{suffix}"] = np.median(columns.sigma_eff)

    # The same program on the same runtime as P, so that only the sampler differs.
    interpreted = bf.load_model("paper_form", backend="stanli")
    sampler_gain = p / throughput.ours(interpreted, workloads.yeast_datasets(12), _fresh_seed()).seconds
    return figures | {
        "gain_from_sampler": sampler_gain,
        "gain_from_collapsed_model": figures["sampled_features_per_p"] / sampler_gain,
    }


def against_nutpie(p):
    """Our effective draws per CPU second over nutpie's. The two take turns, to even out the machine's drift."""
    programs = {
        "paper_form": (bf.load_model("paper_form"), workloads.yeast_datasets(32)),
        "eight_schools": (workloads.compiled("eight_schools"), workloads.eight_schools(12)),
        "logistic": (workloads.compiled("logistic"), workloads.logistic(4)),
        "hierarchical": (workloads.compiled("hierarchical"), workloads.hierarchical(4)),
    }
    figures, turns = {}, 4
    for name, (model, datasets) in programs.items():
        runs = {"": throughput.WARMUP}
        if name == "paper_form":
            runs["_warmup_400"] = 400  # nutpie's own default
        for suffix, warmup in runs.items():
            ratios = []
            for turn in range(turns):
                arguments = (model, datasets[turn::turns], _fresh_seed(), warmup)
                ours, theirs = throughput.ours(*arguments), throughput.nutpie(*arguments)
                gain = ours.ess / theirs.ess
                ratios.append(
                    [gain * theirs.seconds / ours.seconds, gain * theirs.gradients / ours.gradients]
                )
            per_second, per_gradient = np.exp(np.log(ratios).mean(axis=0))
            figures |= {
                f"nutpie_{name}{suffix}": per_second,
                f"nutpie_{name}{suffix}_per_gradient": per_gradient,
            }
    return figures


def _fresh_seed():
    """So that the spread over repeats includes the Monte Carlo error."""
    return secrets.randbits(20)
