"""The most that is read. Each is far above real use, and stops a mistake from filling memory."""

from losscost.schemas.memory import usable_memory
from losscost.schemas.problems import InputError, Problem

SPEC_BYTES = 16 * 2**20
FILE_BYTES = 2 * 2**30
"""Of a file that is read whole."""
BATCHED_FILE_BYTES = 256 * 2**30
UNPACKED_BYTES = 4 * 2**30
ALWAYS_UNPACKED_BYTES = 256 * 2**20
"""A file may unpack to this much, however well it is compressed."""
COMPRESSION_RATIO = 200
TABLE_CELLS = 500_000_000
SHEET_CELLS = 50_000_000
TRIANGLE_CELLS = 50_000_000
AGE_MONTHS = 1800
BYTES_A_CELL = 40
"""The least that a cell takes while it is read: as stored, as text and as a value."""


class TooLargeError(InputError):
    """Too large for this machine. Another may manage, so the refusal is never stored for reuse."""


def most_unpacked(packed: int) -> int:
    """The most bytes that a compressed file of this size may hold."""
    return min(UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, COMPRESSION_RATIO * packed))


def refuse_above(limit: int, size: int, unit: str, file: str) -> None:
    if size > limit:
        remedy = "Remove what is not data, or split it into files named by one pattern"
        raise InputError(Problem(f"it holds more than the limit of {limit:,} {unit}", remedy, file))


def refuse_table(cells: int, file: str) -> None:
    """Refuse, before it is loaded, a table that is beyond the limit or cannot fit in memory."""
    refuse_above(TABLE_CELLS, cells, "cells", file)
    if cells * BYTES_A_CELL > (memory := usable_memory()):
        needs = f"its {cells:,} cells need over {cells * BYTES_A_CELL / 2**30:,.1f} GiB of memory"
        raise out_of_memory(file, f"{needs}, and there are {memory / 2**30:,.1f}")


def out_of_memory(file: str, message: str = "it is too large for the memory") -> TooLargeError:
    remedy = "Leave out rows or columns that are not needed, or use a larger machine"
    return TooLargeError(Problem(message, remedy, file))
