"""A ledger with one column of amounts, whose other columns say what kind of movement each is."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain

import pandas as pd
from pandas import DataFrame
from scipy.special import chdtrc

from losscost.readers.advice import toml
from losscost.readers.headers import measure_named, squash
from losscost.readers.layouts import LAYOUTS
from losscost.readers.located import Located
from losscost.readers.numbers import added
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.spec.data import TransactionSource

MOVEMENT = "movement"
"""Among the cells, the column to which the spec's `codes` send each row's amount."""

REVERSED = "-"
"""Before a movement, that the row takes it back."""

_CODE = r"(?:^|[\W_])(?:{})(?:$|[\W_])"
PAYMENT_CODE = _CODE.format("pay|pmt|pymt|pymnt|paid|payments?") + "|^l?p$"
OTHER_MOVEMENTS = {
    "case_reserve": (
        "reserve|outstanding|estimate",
        _CODE.format("resv?|rsr?v|o/?s|est") + "|^(?:lr|case)$",
    ),
    "recovery": (
        "recover|salvage|subrogation",
        _CODE.format("rec|recov|rcvy?|salv?|sub|subro") + "|^r$",
    ),
    "expense": ("alae|expense|legal|defen[cs]e|fee", _CODE.format("exp") + "|^e$"),
}
"""Words and codes. `RES` could as well be residential, so a code counts only beside one for
payments."""
DEBIT = r"^d(?:r|ebit)?\.?$"
CREDIT = r"^c(?:r|redit)?\.?$"
MOVEMENT_WORDS = (*chain(*OTHER_MOVEMENTS.values()), PAYMENT_CODE, DEBIT, CREDIT)
_OWN_KIND = "(?:tran|trans|transaction|txn|trx|movement|entry|activity|action|event)"
MOVEMENT_HEADER = (
    "type|kind|category|desc|drcr|crdr|debit|^(?:dc|sign|code|measure|variable)$|"
    f"{_OWN_KIND}(?:code|cd|class)?$"
)
UNDONE = r"(?i)void|cancel|revers|delet|stopped|reject|bounced"
PART_OF_CLAIM = (
    "cover|claimant|feature|peril|suffix|subclaim|headof|benefit|reserve(?:type|line|cat)"
)
NEGATIVE = "[-−–(]"

END_ROWS = 900
"""Levels are judged by so many rows at each end of a file, which its witnesses hold too."""
MOST_LEVELS = 30
CHANCE = 1e-5
UNKNOWN = "?"
"""In advice, a meaning that only the sender knows. A spec that keeps it is refused."""


def declared_codes(reading: Reading) -> Mapping[str, Mapping[str, str]]:
    return reading.source.codes if isinstance(reading.source, TransactionSource) else {}


def coded_columns(table: Located, reading: Reading) -> dict[int, Mapping[str, str]]:
    """By position, what the values mean in each column that `codes` names."""
    positions = {squash(header): at for at, header in enumerate(table.headers)}
    codes = declared_codes(reading)
    for header in codes:
        if squash(header) not in positions:
            message = f"it has no column {header!r}, which {reading.setting('codes')} names"
            raise InputError(Problem(message, suggest(header, table.headers), table.file))
    if codes and "paid" not in table.used:
        message = f"{reading.setting('codes')} shares out a column of paid, and there is none"
        remedy = f"Map the amounts to paid in {reading.setting('columns')}"
        raise InputError(Problem(message, remedy, table.file))
    return {positions[squash(header)]: meanings for header, meanings in codes.items()}


def with_movements(table: Located, cells: DataFrame, reading: Reading) -> DataFrame:
    """With what each row's codes make it. One column may say reserve, and another expense."""
    if not (columns := coded_columns(table, reading)):
        return cells
    said = DataFrame(index=cells.index)
    for at, meanings in columns.items():
        codes = table.rows[at]
        said[at] = codes.str.casefold().map({c.casefold(): m for c, m in meanings.items()})
        reading.refuse(
            cells.assign(code=codes)[codes.notna() & said[at].isna()].drop_duplicates("code"),
            table.headers[at],
            lambda row: f"the code {row['code']!r} has no meaning",
            f"Give it one in {reading.setting('codes')}",
        )
    movement = pd.Series("paid", cells.index)
    for name in ("expense", "case_reserve", "expense_reserve", "recovery", "ignore"):
        movement[said.eq(name).any(axis=1)] = name
    is_reserve = said.isin(["case_reserve", "expense_reserve"]).any(axis=1)
    movement[(movement == "case_reserve") & said.eq("expense").any(axis=1)] = "expense_reserve"
    movement[(movement == "recovery") & is_reserve] = "ignore"  # only hoped for
    is_reversal = said.eq("reversal").any(axis=1) & (movement != "ignore")
    return cells.assign(**{MOVEMENT: movement.mask(is_reversal, REVERSED + movement)})


def shared_out(rows: DataFrame, reading: Reading) -> DataFrame:
    """Each amount under the column that its codes name, less the rows that they leave out."""
    if MOVEMENT not in rows:
        return rows
    if (rows[MOVEMENT] == "ignore").all():
        remedy = f"Correct {reading.setting('codes')}"
        raise InputError(Problem("every row is left out", remedy, reading.source.path))
    rows = rows[rows[MOVEMENT] != "ignore"].reset_index(drop=True)
    movement = rows.pop(MOVEMENT)
    is_reversal, movement = movement.str.startswith(REVERSED), movement.str.removeprefix(REVERSED)
    # Recoveries may be written with either sign, so a reversal takes that which the others lack.
    usual = rows["paid"].mask(is_reversal).groupby(movement).transform("sum")
    back = rows["paid"].abs()
    back = back.where((movement == "recovery") & (usual < 0), -back)
    rows["paid"] = rows["paid"].mask(is_reversal, back)
    for name in sorted(set(movement) - {"paid"}):
        own = rows["paid"].where(movement == name).to_numpy()
        rows[name] = added(rows[name].to_numpy(), own) if name in rows else own
    return rows.assign(paid=rows["paid"].where(movement == "paid", 0.0))


def names_movements(header: str, reading: Reading) -> bool:
    """Whether a column that is not read may say what kind of movement each transaction is."""
    return reading.input == "transactions" and bool(re.search(MOVEMENT_HEADER, squash(header)))


def check_movements(
    unread: Mapping[str, "pd.Series[str]"], cells: DataFrame, amount: str, reading: Reading
) -> list[str]:
    """Tell of the columns by which some of the payments are none, and return their headers."""
    if MOVEMENT in cells:
        cells = cells[cells[MOVEMENT] == "paid"]
    fields = LAYOUTS["transactions"].fields
    amounts = [name for name in cells.columns if name in fields and fields[name].kind == "money"]
    is_any_amount = amounts == ["paid"] and measure_named(amount) != "paid"
    rows = cells.index
    ends = cells["paid"][(rows <= END_ROWS) | (rows > rows.max() - END_ROWS)].dropna()
    adds = ends.str.contains("[1-9]") & ~ends.str.contains(NEGATIVE)
    told = []
    for header, values in unread.items():
        if names_movements(header, reading):
            _refuse_other_movements(values[rows], header, cells, reading)
        kinds = values[ends.index].fillna("")
        if not 1 < kinds.nunique() <= MOST_LEVELS:
            continue
        if _has_own_balances(header, kinds, cells, reading):
            told.append(header)
            continue
        doubt = _not_spent(kinds, adds, header)
        if is_any_amount and not doubt:
            doubt = _unlike_payments(kinds, adds) or _unexplained(kinds, header)
        if doubt:
            _warn(header, *doubt, values, reading)
            told.append(header)
    return told


def _has_own_balances(
    header: str, kinds: "pd.Series[str]", cells: DataFrame, reading: Reading
) -> bool:
    """Tell of a column that divides claims into parts, whose balances would replace each other."""
    if not re.search(PART_OF_CLAIM, squash(header)) or not {"claim_id", "case_reserve"} <= {*cells}:
        return False
    rows = cells.loc[kinds.index].assign(part=kinds).dropna(subset="case_reserve")
    parts = rows[rows["part"] != ""].groupby(list(rows.filter(["segment", "claim_id"])))["part"]
    if rows["case_reserve"].str.contains(NEGATIVE).mean() > 0.1 or not (parts.nunique() > 1).any():
        return False
    message = (
        f"{header!r} is not read, and divides claims into parts, but each case reserve is taken as "
        f"the whole claim's. If it is the part's, list {header!r} after the claim's number in "
        f"{reading.setting('columns')}.claim_id; otherwise list it in {reading.setting('ignore')}."
    )
    if not any(message in each.message for each in reading.findings):
        reading.warn("column_not_read", message)
    return True


Doubt = tuple[str, dict[str, str]]
"""What is seen, and the meaning that it suggests for some codes."""


def _unlike_payments(kinds: "pd.Series[str]", adds: "pd.Series[bool]") -> Doubt | None:
    """Whatever its code, a reserve is released: it goes down, or to 0. A payment seldom does."""
    levels = (~adds).groupby(kinds).agg(["mean", "size"])
    is_recovery = levels.index.str.contains(f"(?i){'|'.join(OTHER_MOVEMENTS['recovery'])}")
    is_recovery &= (levels["mean"] > 0.95).to_numpy()
    falling = levels.index[(levels["mean"] >= 0.2) & ~is_recovery]
    steady = levels.index[levels["mean"] < 0.1]
    if min(kinds.isin(falling).mean(), kinds.isin(steady).mean()) < 0.15:
        return None
    # Pearson's test over all the levels, so that chance in a small file says nothing.
    pooled = 1 - adds.mean()
    spread = (levels["size"] * (levels["mean"] - pooled) ** 2).sum() / (pooled * (1 - pooled))
    if chdtrc(len(levels) - 1, spread) > CHANCE:
        return None
    sign = (
        f"is {listing(map(repr, falling))} in rows whose amounts are negative or 0 far more often "
        "than the others', as reserves are"
    )
    # What only ever comes back may be a recovery, or the release of what another code has set up.
    reserves = falling[levels["mean"][falling] <= 0.95]
    unknown = falling if len(reserves) else levels.index
    return sign, dict.fromkeys(unknown, UNKNOWN) | dict.fromkeys(reserves, "case_reserve")


def _unexplained(kinds: "pd.Series[str]", header: str) -> Doubt | None:
    """A recovery that is written as positive looks just like a payment, so its code must tell."""
    if not re.fullmatch(f"{_OWN_KIND}(?:type|kind)?(?:code|cd|id)?", squash(header)):
        return None
    codes = kinds.drop_duplicates().sort_values()
    is_known = codes.str.contains(f"(?i){'|'.join(MOVEMENT_WORDS)}")
    unknown = codes[codes.str.fullmatch(r"\w{1,4}") & ~is_known]
    sign = f"has codes that are not known, {listing(unknown)}"
    return (sign, dict.fromkeys(unknown, UNKNOWN)) if len(unknown) else None


def _not_spent(kinds: "pd.Series[str]", adds: "pd.Series[bool]", header: str) -> Doubt | None:
    """Rows that were undone with no entry against them, or that stand again after reinsurance."""
    is_marked = kinds.str.contains(UNDONE)
    if re.search(UNDONE, header):
        is_marked |= kinds.str.fullmatch("(?i)y|yes|t|true|1|x")
    if kinds.str.fullmatch("(?i)gross").any():
        is_marked |= kinds.str.fullmatch("(?i)net|ceded")
    if not is_marked.any() or adds[is_marked].mean() < 0.75:
        return None
    marks = sorted(set(kinds[is_marked]))
    # A row that is reversed never stood. A reversal takes back another row, which does.
    guesses = {
        m: "reversal" if "reversal" in f"{header} {m}".casefold() else "ignore" for m in marks
    }
    return f"is {listing(map(repr, marks))} in some rows", guesses


def _warn(
    header: str, sign: str, guesses: Mapping[str, str], codes: "pd.Series[str]", reading: Reading
) -> None:
    """Once for a column, however many files have it."""
    if not any(f": {header!r} is not read, and " in each.message for each in reading.findings):
        remedy = _remedy(header, codes.dropna().unique(), guesses, reading)
        message = f"{header!r} is not read, and {sign}. All count as payments. {remedy}."
        reading.warn("column_not_read", message)


def _remedy(header: str, codes: Iterable[str], guesses: Mapping[str, str], reading: Reading) -> str:
    shown = sorted(codes, key=lambda code: (code not in guesses, code))[:MOST_LEVELS]
    pairs = ", ".join(f"{toml(c)} = {toml(guesses.get(c, 'paid'))}" for c in sorted(shown))
    return (
        "Say whether each is paid, case_reserve, expense, recovery, reversal or to ignore, as in "
        f"{reading.setting('codes')}.{toml(header)} = {{ {pairs} }}; or, if all are losses paid, "
        f"list {header!r} in {reading.setting('ignore')}"
    )


def _refuse_other_movements(
    kinds: "pd.Series[str]", header: str, cells: DataFrame, reading: Reading
) -> None:
    """Words that leave no doubt that reserves or recoveries would be added to the payments."""
    moves = cells["paid"].str.contains("[1-9]")
    adds = moves & ~cells["paid"].str.contains(NEGATIVE)
    debit, credit = (kinds.str.contains(f"(?i){side}") for side in (DEBIT, CREDIT))
    if (adds & debit).any() and (debit | credit | kinds.isna()).all():
        reading.refuse(
            cells[adds & credit].head(1),
            header,
            lambda _: "debits and credits are both positive, and would be added together",
            f"Make what comes back negative, or list {header!r} in {reading.setting('ignore')}",
        )
    is_coded = (moves & kinds.str.contains(f"(?i){PAYMENT_CODE}")).any()
    says = {
        name: moves & kinds.str.contains(f"(?i){words}|{codes}" if is_coded else f"(?i){words}")
        for name, (words, codes) in OTHER_MOVEMENTS.items()
    }
    is_added = says["case_reserve"] | (says["recovery"] & adds)
    left_out = says["expense"] & (reading.data.include_alae is False)
    left_out |= says["recovery"] & (reading.data.net_of_recoveries is False)
    if not (is_added | left_out).any():
        return
    guesses = {code: name for name in reversed(says) for code in kinds[says[name]].unique()}
    both = kinds[says["case_reserve"] & says["expense"]].unique()
    guesses |= dict.fromkeys(both, "expense_reserve")
    guesses |= dict.fromkeys(kinds[says["case_reserve"] & says["recovery"]].unique(), "ignore")
    fault = "would be added to the payments"
    if not is_added.any():
        fault = "is among the payments, but [data] leaves it out"
    reading.refuse(
        cells.assign(kind=kinds)[is_added if is_added.any() else left_out].head(1),
        header,
        lambda row: f"{row['kind'][:60]!r} {fault}",
        _remedy(header, kinds.dropna().unique(), guesses, reading),
    )
