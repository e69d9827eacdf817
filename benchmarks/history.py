"""What a monthly repricing adds to the warehouse: 1% of policies change, and the trend moves."""

from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED

from losscost import price_directly

RATED = '[rating]\nfactors = ["area", "veh_gas", "veh_brand", "region"]'
POLICIES = 100_000
MONTHS = 2


def bytes_a_policy(folder: Path, settings: str, *, distinct: bool) -> list[float]:
    """For the first run and each repricing. With `distinct`, no two policies have one exposure."""
    random = np.random.default_rng(0)
    policies = pd.read_csv(SHARED / "fremtpl2" / "policies.csv.gz", dtype={"policy_id": str})
    policies = policies.sample(POLICIES, random_state=random).sort_index()
    if distinct:
        policies["exposure"] *= random.uniform(0.9, 1, len(policies))
    claims = pd.read_csv(SHARED / "fremtpl2" / "claims.csv", dtype=str)
    folder.mkdir()
    claims[claims["policy_id"].isin(policies["policy_id"])].to_csv(folder / "c.csv", index=False)
    sizes = [0]
    for month in range(1 + MONTHS):
        policies.to_csv(folder / "p.csv", index=False)
        trend = f"[trend]\nseverity = {0.02 + month / 1000}"
        data = '[data]\npolicies = "p.csv"\nclaims = "c.csv"'
        (folder / "pricing.toml").write_text(f'name = "book"\n{settings}\n{trend}\n{data}')
        sizes.append(price_directly(folder / "pricing.toml").warehouse.stat().st_size)
        changed = policies.sample(frac=0.01, random_state=random).index
        policies.loc[changed, "exposure"] *= 0.9
    return list(np.diff(sizes) / len(policies))


def history(scratch: Path) -> None:
    books = {
        "French policies": ("", False),
        "Rated on four factors": (RATED, False),
        "Rated, and no two exposures alike": (RATED, True),
    }
    print("\n| Bytes a policy | First run | Repricings |\n|---|--:|--:|")
    for name, (settings, distinct) in books.items():
        first, *later = bytes_a_policy(scratch / name, settings, distinct=distinct)
        print(f"| {name} | {first:.0f} | {', '.join(f'{each:.0f}' for each in later)} |")
