"""The simulated insurer at exactly its target, under every combination of ingredients."""

import sys
from itertools import compress, product
from pathlib import Path

from measure import heading, row

TOLERANCE = 0.003


def indications(folder: Path) -> None:
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    import on_target

    # The costs are applied after all else, so they are switched together: 1,024 books.
    costs = ("lae", "catastrophes", "reinsurance", "loadings")
    switches = [costs, *((name,) for name in on_target.INGREDIENTS if name not in costs)]
    errors = []
    for chosen in product((False, True), repeat=len(switches)):
        has = [name for names in compress(switches, chosen) for name in names]
        changes, _ = on_target.indications(on_target.book(folder / "indication", has))
        errors.append(changes.abs().max())
    heading("Indications at the target", "Books", f"Within {TOLERANCE:.1%}", "Largest change")
    row(len(errors), sum(error <= TOLERANCE for error in errors), f"{max(errors):.2%}")
