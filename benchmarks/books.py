"""Projects of a given size, for timing whole runs."""

from pathlib import Path

import duckdb
import pandas as pd
from measure import SHARED

LEDGER = """
CREATE MACRO uniform(n, stream) AS (hash(n, stream) % 1000003 + 0.5) / 1000003;
COPY (
    WITH drawn AS (
        -- Each row joins a claim at random, so that a claim has four on average.
        SELECT range AS n, floor(uniform(range, 1) * 1000 + range // 4000 * 1000)::BIGINT AS claim
        FROM range({rows})
    ), dated AS (
        SELECT n, claim, floor(3653 * claim / ({rows} / 4 + 1000))::INT AS accident,
            floor(-500 * ln(uniform(n, 2)))::INT AS delay,
            400 * (-ln(uniform(claim, 3))) * (-ln(uniform(n, 4))) + 1 AS amount
        FROM drawn
    )
    SELECT 'CL' || lpad(claim::VARCHAR, 9, '0') AS claim_id,
        ['motor', 'property', 'liability', 'marine'][1 + (hash(claim, 5) % 4)::INT] AS segment,
        DATE '2015-01-01' + accident AS accident_date,
        accident_date + delay % (3653 - accident) AS transaction_date,
        amount::DECIMAL(12, 2) AS paid,
        (amount * (exp(-delay / 300) * 2 - 0.8))::DECIMAL(12, 2) AS reserve_change
    FROM dated ORDER BY transaction_date, n
) TO '{path}'"""


def transactions(folder: Path, rows: int) -> Path:
    """A synthetic ledger of ten accident years and four segments, in order of date."""
    folder.mkdir(parents=True)
    with duckdb.connect(config={"memory_limit": "2GB", "temp_directory": f"{folder}/spill"}) as db:
        db.execute("SET enable_progress_bar = false")
        db.execute(LEDGER.format(rows=rows, path=folder / "transactions.csv"))
    (folder / "pricing.toml").write_text('name = "book"\n[data]\ntransactions = "transactions.csv"')
    return folder / "pricing.toml"


def french_policies(folder: Path, copies: int = 1) -> Path:
    """The 677,991 French policies and their claims, `copies` times over."""
    policies = pd.read_csv(SHARED / "fremtpl2" / "policies.csv.gz", dtype=str)
    claims = pd.read_csv(SHARED / "fremtpl2" / "claims.csv", dtype=str)
    return _project(
        folder,
        policies=_repeated(policies, copies, "policy_id"),
        claims=_repeated(claims, copies, "policy_id", "claim_id"),
    )


def schedule_p(folder: Path, copies: int = 1) -> Path:
    """The 779 Schedule P triangles at the end of 1997, `copies` times over."""
    cells = pd.read_csv(SHARED / "schedule_p" / "triangles.csv.gz")
    known = cells[cells["origin"] + cells["development"] // 12 <= 1998]
    return _project(folder, triangles=_repeated(known, copies, "segment"))


def generated_claims(folder: Path, millions: int) -> Path:
    """Synthetic lag bands that hold this many million claims."""
    counts = pd.Series([200_000, 300_000, 500_000]) * millions
    bands = {"lag_from": [0, 12, 24], "lag_to": [11, 23, None], "claim_count": counts}
    amounts = counts * [700, 900, 1100]
    return _project(
        folder, "[claims]\ncv = 1.5", lag_bands=pd.DataFrame(bands).assign(amount=amounts)
    )


def _repeated(frame: pd.DataFrame, copies: int, *ids: str) -> pd.DataFrame:
    return pd.concat(
        frame.assign(**{name: frame[name] + f"-{copy}" for name in ids}) if copy else frame
        for copy in range(copies)
    )


def _project(folder: Path, settings: str = "", **inputs: pd.DataFrame) -> Path:
    folder.mkdir(parents=True)
    for name, frame in inputs.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    lines = ['name = "book"', settings, "[data]", *(f'{name} = "{name}.csv"' for name in inputs)]
    (folder / "pricing.toml").write_text("\n".join(lines))
    return folder / "pricing.toml"
