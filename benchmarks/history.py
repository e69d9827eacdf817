"""What a monthly repricing adds to the warehouse: 1% of the policies change, and the trend moves.

python benchmarks/history.py [POLICIES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED

from losscost import price_directly

RATED = '[rating]\nfactors = ["area", "veh_gas", "veh_brand", "region"]'
MONTHS = 3


def bytes_a_policy(folder: Path, count: int, settings: str, *, distinct: bool) -> list[float]:
    """For the first run and each repricing. With `distinct`, no two policies have one exposure."""
    random = np.random.default_rng(0)
    policies = pd.read_csv(SHARED / "fremtpl2" / "policies.csv.gz", dtype={"policy_id": str})
    policies = policies.sample(min(count, len(policies)), random_state=random).sort_index()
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


def main(count: int = 677_991) -> None:
    books = {
        "French policies": ("", False),
        "rated on four factors": (RATED, False),
        "rated, and every exposure distinct": (RATED, True),
    }
    print("| Bytes a policy | First run | Repricings |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, (settings, distinct) in books.items():
            first, *later = bytes_a_policy(Path(scratch, name), count, settings, distinct=distinct)
            print(f"| {name} | {first:.0f} | {', '.join(f'{each:.0f}' for each in later)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
