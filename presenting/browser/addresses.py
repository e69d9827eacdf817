"""Every page's address. Each names its run, so that it still shows the same figures next year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

MOST_STRETCHES = 60
"""How many stretches of rows an address lists, before it gives only the first and last row."""


def address(path: str, /, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe=',')}" if given else path


@dataclass(frozen=True)
class Links:
    """The pages of one run."""

    run: str

    def page(self, *parts: str) -> str:
        return "/".join(["/runs", *(quote(part, safe="") for part in (self.run, *parts))])

    def of(self, path: str, /, **query: object) -> str:
        return address(path, run=self.run, **query)

    def view(self, name: str) -> str:
        return self.page("views", name)

    def policy(self, policy_id: str) -> str:
        # A browser takes dots for folders, and a route does not match a line break.
        if policy_id.strip(".") and policy_id.isprintable():
            return self.of(f"/policies/{quote(policy_id, safe='')}")
        return self.of("/policies/", id=policy_id)

    def triangle(self, segment: str, measure: str = "") -> str:
        return self.of("/triangle", segment=segment, measure=measure)

    def reserve(self, segment: str, origin: str) -> str:
        return self.of("/reserve", segment=segment, origin=origin)

    def source(self, place: dict[str, Any]) -> str:
        """The rows of a file that a tree cites."""
        stretches: Sequence[Sequence[int]] = place["rows"]
        if len(stretches) > MOST_STRETCHES:
            stretches = [(stretches[0][0], stretches[-1][1])]
        rows = ",".join(
            f"{first}" if first == last else f"{first}-{last}" for first, last in stretches
        )
        sheet = place.get("sheet")
        return self.of(
            "/source", file=place["file"], sheet=sheet, rows=rows, column=place.get("column")
        )
