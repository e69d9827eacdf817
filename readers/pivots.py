"""A pivot of measures by age, which pandas saves under three rows of headers.

             paid  paid  incurred  incurred
development  12    24    12        24
origin
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from losscost.readers.ages import is_age
from losscost.readers.grid import Grid
from losscost.readers.headers import match_headers
from losscost.readers.reading import Reading

HEADER_ROWS = 3


def with_measures_down(grid: Grid, reading: Reading) -> Grid:
    """Such a pivot as one wide table with a `measure` column. Any other grid is left as it is."""
    top = grid.top() if reading.input == "triangles" else []
    if len(top) <= HEADER_ROWS or grid.row_widths is not None:
        return grid
    names, ages, labels = top[:HEADER_ROWS]
    first = sum(map(bool, labels))  # the position of the first column of values
    is_pivot = 0 < first < len(labels) and all(labels[:first]) and names[first]
    if not is_pivot or not all(map(is_age, ages[first:])):
        return grid
    if "origin" not in match_headers(labels, reading).positions:
        return grid

    # In a workbook each name is merged across its ages, and so stands over the first alone.
    values: dict[tuple[str, str], pa.ChunkedArray] = {}
    measure = ""
    for name, age, column in zip(names[first:], ages[first:], grid.columns[first:], strict=True):
        measure = name or measure
        values[measure, age] = column[HEADER_ROWS:]
    if len(values) < len(ages) - first:  # two columns are headed alike
        return grid
    measures = list(dict.fromkeys(name for name, _ in values))
    numbers = np.asarray(grid.numbers())
    height = len(numbers) - HEADER_ROWS

    def filled(text: str | None) -> pa.ChunkedArray:
        return pa.chunked_array([pa.array([text] * height, pa.large_string())])

    # Each column has a block of rows for each measure.
    blocks = [[column[HEADER_ROWS:]] * len(measures) for column in grid.columns[:first]]
    across = list(dict.fromkeys(ages[first:]))
    blocks += [[values.get((name, age), filled(None)) for name in measures] for age in across]
    headers = [*labels[:first], *across]
    level = next(filter(None, names[:first]), None)  # such as `segment`; measures have none
    is_titled = len(measures) == 1 and not level
    if not is_titled:
        blocks.insert(first, [filled(name) for name in measures])
        headers.insert(first, level or "measure")
    # A single measure becomes the table's title, and the name of the ages their caption.
    titles = [measures[0] if is_titled else None, next(filter(None, ages[:first]), None)]
    columns = []
    for at, (header, parts) in enumerate(zip(headers, blocks, strict=True)):
        head = pa.array([*([None, None] if at else titles), header], pa.large_string())
        columns.append(pa.chunked_array([head, *(each for part in parts for each in part.chunks)]))
    rows = np.append(numbers[:HEADER_ROWS], np.tile(numbers[HEADER_ROWS:], len(measures)))
    return replace(grid, columns=columns, row_numbers=rows, merged=())
