"""Geweke's test: alternating a sweep with fresh data must keep the model's own distribution."""

import numpy as np

LIMIT = 4.0  # for the largest of twenty to fifty z-scores
BEYOND_DOUBT, CHAINS_BETWEEN_LOOKS = 7.0, 20


def compare_chains(run_chain, n_chains, independent):
    """The largest z-score between the chains' summaries and those of independent draws.

    ``run_chain(rng)`` starts from the model itself, and yields the summaries after each sweep. So
    the chains' averages are independent and unbiased. A gap that is beyond doubt ends the run
    early. The right samplers pass the same looks, so the looks do not make such a gap.
    """
    rng, averages = np.random.default_rng(1), []
    for count in range(1, n_chains + 1):
        averages.append(np.mean(list(run_chain(rng)), axis=0))
        if count % CHAINS_BETWEEN_LOOKS == 0 and largest_gap(averages, independent) > BEYOND_DOUBT:
            break
    return largest_gap(averages, independent)


def largest_gap(first, second):
    """The largest z-score between the means of two samples."""
    error = np.sqrt(sum(np.var(sample, axis=0) / len(sample) for sample in (first, second)))
    return abs((np.mean(first, axis=0) - np.mean(second, axis=0)) / error).max()
