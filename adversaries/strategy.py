"""CMA-ES, as the searches and the learners both set it up."""

import warnings
from typing import Any

import numpy as np

from platoon_env.arrays import Floats


def cma_es(mean: Floats, spread: float, population: int, random: np.random.Generator, **options: Any) -> Any:
    """A silent `cma.CMAEvolutionStrategy`, which draws from `random` and leaves NumPy's global generator alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about plotting, which is not used
        import cma

    options |= {
        "popsize": population,
        "verbose": -9,
        "seed": np.nan,
        "randn": lambda *shape: random.standard_normal(shape),
    }
    return cma.CMAEvolutionStrategy(mean, spread, options)
