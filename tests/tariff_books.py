"""A synthetic book of one year's policies, whose true relativities are known."""

import numpy as np
import pandas as pd

AREAS = {"rural": 0.7, "town": 1.0, "city": 1.4}
FREQUENCY = 0.2
MEAN_CLAIM = 1000


def age_curve(age):
    return 1 + 1.5 * np.exp(-(np.asarray(age) - 18) / 6)


def true_frequency(rows):
    return FREQUENCY * age_curve(rows["age"]) * rows["area"].map(AREAS).to_numpy()


def policies(size, seed=1, frequency=true_frequency, **columns):
    """With each policy's claims. They cost half as much again in the city. `colour` is noise."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "policy_id": [f"P{number:06d}" for number in range(size)],
            "exposure": 1.0,
            "age": random.integers(18, 80, size),
            "area": random.choice(list(AREAS), size, p=[0.3, 0.45, 0.25]),
            "colour": random.choice(list("abcdefgh"), size),
        }
        | {name: random.choice(values, size) for name, values in columns.items()}
    )
    counts = random.poisson(rows["exposure"] * frequency(rows))
    mean = MEAN_CLAIM * np.where(rows["area"] == "city", 1.5, 1)
    amounts = random.gamma(2 * counts + 1e-12, mean / 2).round(2)
    return rows.assign(claim_count=counts, claim_amount=amounts)
