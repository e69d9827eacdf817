"""Stores only what changed in a table of policies or claims.

A *delta* has a row for each row of its table. Where an earlier, whole content (its *base*) has the
same policy or claim, the row names that one, and leaves blank each cell that would repeat it. It
also leaves blank a figure that `repeats` one which the run has just stored, as `premiums` repeats
`policy_costs.pure_premium`, and notes only by how many last bits it differs.

Blanks take next to no space, and plain SQL fills them in.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from losscost.actuarial.arrays import Flags, Integers
from losscost.schemas.batches import Spill, batches
from losscost.schemas.columns import plain
from losscost.schemas.memory import memory_bytes
from losscost.schemas.table import FACTOR_PREFIX, Table
from losscost.warehouse.sql import identifier

ID_COLUMNS = ("claim_id", "policy_id")
FEWEST_ROWS = 2000
"""A smaller table is stored whole: it fills few blocks either way."""
LEAST_SHARED = 0.5
"""When a lower share of the rows is in the base, the table is stored whole, as the next base."""
BYTES_TO_MATCH = 200
BYTES_TO_MATCH_REPEATS = 500
"""The memory that a run needs for each row, to find ids in a base while its steps go on."""
MOST_DISTINCT = 0.6
"""Up to this share of distinct values, a column is smaller as runs of 10 bytes than at 8 a row."""
HALF = 2**15
"""A delta's `row` and its `shift` to the base's are each stored as high × HALF + low, since DuckDB
packs no integer wider than 16 bits in blocks as small as ours."""
HALVES = ("row_high", "row_low", "shift_high", "shift_low")
LAST_BIT = 2.0**-53
"""Steps of this share of a figure reach each neighbouring double, and scaling by it is exact."""
MOST_BITS = 100
SOURCE_ROW = "source_row"
"""It moves with its row when lines are added to the file above it."""


def id_columns(table: Table) -> list[str]:
    """The columns that name a policy or a claim."""
    return [name for name in ID_COLUMNS if name in table.by_name]


def applies_to(table: Table) -> bool:
    """A private table may follow the policies row for row, and has no view to be slowed."""
    return bool(id_columns(table)) or not table.public


def originals(table: Table) -> dict[str, list[tuple[str, str]]]:
    """By figure that `repeats` another, the table and column of each that it may repeat."""
    return {
        column: [(name.partition(".")[0], name.partition(".")[2]) for name in names]
        for column, *names in table.repeats
    }


def tables_beside(table: Table) -> list[str]:
    """The other tables whose figures it repeats."""
    names = (name for each in originals(table).values() for name, _ in each)
    return [name for name in dict.fromkeys(names) if name != table.name]


def link_columns(table: Table) -> dict[str, str]:
    """The stored columns by which a delta's rows name others, with their SQL types."""
    if not applies_to(table):
        return {}
    return (
        {"base_id": "INTEGER"}
        | dict.fromkeys(HALVES, "SMALLINT")
        | {f"{name}_content": "INTEGER" for name in tables_beside(table)}
        | {f"{column}_bits": "TINYINT" for column in originals(table)}
    )


def position(alias: str) -> str:
    """In SQL, a stored row's place in its table, whether or not it has a base."""
    return f"coalesce({alias}.row_index, {alias}.row_high::BIGINT * {HALF} + {alias}.row_low)"


def filled_in(table: Table, stored: Collection[str], columns: Iterable[str]) -> tuple[str, str]:
    """For the rows of `stored` that have a base: the SQL of these columns, and the joins needed."""
    values = [f"{_value(table, stored, column)} AS {identifier(column)}" for column in columns]
    joins = [
        f"""JOIN _store.{identifier(table.name)} AS base ON base.content_id = stored.base_id
            AND base.row_index = (stored.row_high::BIGINT + stored.shift_high) * {HALF}
                + stored.row_low + stored.shift_low"""
    ]
    joins += [
        f"""JOIN _store.{source} AS {source} ON {source}.content_id = stored.{source}_content
            AND {position(source)} = {position("stored")}"""
        for source in tables_beside(table)
        if f"{source}_content" in stored
    ]
    return ", ".join(values), " ".join(joins)


def _value(table: Table, stored: Collection[str], column: str) -> str:
    if column == "row_index":
        return position("stored")
    name = identifier(column)
    if column in ID_COLUMNS:  # straight from the base, so that a search for one reads no others
        return f"base.{name}"
    cells = [f"stored.{name}", f"base.{name}"]
    if column == SOURCE_ROW:
        cells[1] += f" - stored.shift_high::BIGINT * {HALF} - stored.shift_low"
    if f"{column}_bits" in stored:
        choices = (
            f"{'stored' if other == table.name else other}.{identifier(figure)}"
            for other, figure in originals(table)[column]
        )
        original = f"coalesce({', '.join(choices)})"
        cells.insert(1, f"{original} + stored.{column}_bits * ({original} / {1 / LAST_BIT:.0f})")
    return f"coalesce({', '.join(cells)})"


def as_delta(
    table: Table,
    rows: pa.Table,
    base: pa.Table,
    beside: Mapping[tuple[str, str], pa.ChunkedArray],
) -> pa.Table | None:
    """The rows to store, with their places and `same_factors`; None if too few are in the base.

    `beside` has the figures of other tables that it repeats, as they are stored, blanks and all.
    """
    places = _places(table, rows, base)
    spill = Spill()
    first = unlinked = 0
    for batch in batches(rows):
        row_index = first + np.arange(len(batch))
        if places is None:
            positions = np.where(row_index < len(base), row_index, -1)
        else:
            positions = places[row_index]
        near = {name: values.slice(first, len(batch)) for name, values in beside.items()}
        delta = _differences(table, _plain(batch), row_index, positions, base, near)
        unlinked += len(delta) - delta["row_index"].null_count
        if unlinked > (1 - LEAST_SHARED) * len(rows):
            return None
        spill.add(_in_runs(delta))
        first += len(batch)
    return spill.table()


def _differences(
    table: Table,
    rows: pa.Table,
    row_index: Integers,
    positions: Integers,
    base: pa.Table,
    beside: Mapping[tuple[str, str], pa.ChunkedArray],
) -> pa.Table:
    """One batch of a delta. `positions` says where each of its rows is in the base."""
    is_linked = positions >= 0
    # Arrow copies all that it takes from, so it is given only the stretch that is needed.
    lowest = positions.min(where=is_linked, initial=len(base) - 1)
    stretch = base.slice(lowest, max(positions.max() - lowest, 0) + 1)
    base = stretch.take(np.maximum(positions - lowest, 0)).cast(rows.schema)
    factors = [name for name in rows.column_names if name.startswith(FACTOR_PREFIX)]
    is_same = {}
    for name in rows.column_names:
        implied = (
            pc.subtract(base[name], positions - row_index) if name == SOURCE_ROW else base[name]
        )
        is_same[name] = _are_equal(rows[name], implied)
        if name in ID_COLUMNS:
            is_linked &= is_same[name]
        elif name not in factors:  # a value that has become unknown would be read as a blank
            is_linked &= is_same[name] | rows[name].is_valid().to_numpy()
    # A row's factors are stored as one list, so they are blank all together or not at all.
    same_factors = np.all([is_linked, *(is_same[name] for name in factors)], axis=0)
    columns = {
        name: _blanked(rows[name], same_factors if name in factors else is_linked & is_same[name])
        for name in rows.column_names
    }
    figures = {(table.name, name): values for name, values in columns.items()} | dict(beside)
    for name, choices in originals(table).items():
        original = pc.coalesce(*(figures[choice] for choice in choices))
        bits, is_repeat = _bits_apart(columns[name], original)
        is_repeat &= is_linked
        columns[name] = _blanked(columns[name], is_repeat)
        columns[f"{name}_bits"] = pa.array(bits, mask=~is_repeat)
    columns["row_index"] = pa.array(row_index, mask=is_linked)
    shift = np.where(is_linked, positions - row_index, 0)
    shift_high = np.round(shift / HALF).astype(int)  # so that a small shift has none
    halves = (*np.divmod(row_index, HALF), shift_high, shift - HALF * shift_high)
    columns |= {name: half.astype(np.int16) for name, half in zip(HALVES, halves, strict=True)}
    columns["same_factors"] = same_factors
    return pa.table(columns)


def _plain(rows: pa.Table) -> pa.Table:
    return pa.table([plain(column) for column in rows.columns], rows.column_names)


def _places(table: Table, rows: pa.Table, base: pa.Table) -> Integers | None:
    """Where each id's first, second, ... row is in the base; −1 where it has no such row.

    None stands for the same place. That is also all that is tried where the ids are too many to
    match in memory, and it serves a file that only grows at its end.
    """
    room = memory_bytes() // len(rows)
    if not id_columns(table) or room < BYTES_TO_MATCH:
        return None
    name = id_columns(table)[0]
    ids, base_ids = (plain(each[name]).cast(pa.large_string()) for each in (rows, base))
    if ids.equals(base_ids):
        return None
    first = np.asarray(pc.index_in(ids, base_ids).fill_null(-1).to_numpy(), np.int64)
    if np.bincount(first + 1)[1:].max(initial=0) <= 1:
        return first
    return _positions(ids, base_ids) if room >= BYTES_TO_MATCH_REPEATS else None


def _positions(ids: pa.ChunkedArray, base_ids: pa.ChunkedArray) -> Integers:
    both = pa.chunked_array([*ids.chunks, *base_ids.chunks]).combine_chunks()
    codes = both.dictionary_encode(null_encoding="encode").indices.to_numpy().astype(np.int64)
    keys, base_keys = (part * len(both) + _turns(part) for part in np.split(codes, [len(ids)]))
    found = pc.index_in(pa.array(keys), pa.array(base_keys))
    return np.asarray(found.fill_null(-1).to_numpy(), np.int64)


def _turns(codes: Integers) -> Integers:
    """How many times each code has come before."""
    order = np.argsort(codes, kind="stable")
    ordered = codes[order]
    turns = np.empty_like(codes)
    turns[order] = np.arange(len(codes)) - np.searchsorted(ordered, ordered)
    return turns


def _are_equal(values: pa.ChunkedArray, others: pa.ChunkedArray) -> Flags:
    both_unknown = pc.and_(values.is_null(), others.is_null())
    return np.array(pc.coalesce(pc.equal(values, others), both_unknown).to_numpy())


def _bits_apart(
    figures: pa.ChunkedArray, originals: pa.ChunkedArray
) -> tuple[NDArray[np.int8], Flags]:
    """The steps of LAST_BIT from each original to its figure, and where those give it exactly."""
    figure, original = (np.asarray(each, np.float64) for each in (figures, originals))
    step = original * LAST_BIT
    with np.errstate(all="ignore"):  # either may be blank or zero
        bits = np.clip(np.nan_to_num(np.round((figure - original) / step)), -MOST_BITS, MOST_BITS)
        return bits.astype(np.int8), original + bits * step == figure


def _blanked(values: pa.ChunkedArray, is_blank: Flags) -> pa.ChunkedArray | pa.Array:
    if is_blank.all():
        return pa.nulls(len(values), values.type)
    return pc.if_else(pa.array(is_blank), pa.scalar(None, values.type), values)


def _in_runs(rows: pa.Table) -> pa.Table:
    """Rows with equal figures side by side, which is the only way that DuckDB stores one once.

    Policies of one rating cell share a mean claim, and those of equal exposure share all else.
    """
    distinct = {
        name: pc.count_distinct(values).as_py()
        for name, values in zip(rows.column_names, rows.columns, strict=True)
        if pa.types.is_floating(values.type) and values.null_count < len(rows) / 2
    }
    repeating = [name for name, count in distinct.items() if 1 < count <= MOST_DISTINCT * len(rows)]
    if not repeating:
        return rows
    ends = dict.fromkeys(pick(repeating, key=distinct.__getitem__) for pick in (min, max))
    return rows.sort_by([(name, "ascending") for name in ends])
