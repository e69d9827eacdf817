"""The `explain` command."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
from rich.text import Text

from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import one_line, out, show_heading, show_json, show_line, show_list
from losscost.presenting.workings import (
    Tree,
    figures_in,
    has_working,
    is_long,
    place_of,
    value_of,
    working,
)
from losscost.schemas.problems import InputError, Problem

NARROWEST = 30
SOURCE_STYLES = {"declared": "green", "default": "yellow", "fitted": "cyan"}


def explain(
    target: Target,
    policy_id: Annotated[str | None, Parameter(help="The policy to explain.")] = None,
    /,
    *,
    reserve: Annotated[
        tuple[str, str] | None,
        Parameter(help="Explain a reserve instead: --reserve SEGMENT ORIGIN.", negative=()),
    ] = None,
    indication: Annotated[
        str | None,
        Parameter(help="Explain a segment's indicated rate change; `all` if the book has none."),
    ] = None,
    run: RunId = None,
    depth: Annotated[
        int | None,
        Parameter(help="Levels to show; 0 is all. By default all, but one term of a long sum."),
    ] = None,
    output: Annotated[
        Path | None,
        Parameter(
            name=["--output", "-o"],
            help="Write the whole tree as an .html page, or an .xlsx workbook of live formulas.",
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Trace a premium, a reserve or a rate change to the cells it came from."""
    from losscost.audit import tracing

    if [policy_id, reserve or None, indication].count(None) != 2:
        remedy = "Give either a POLICY_ID or --reserve SEGMENT ORIGIN, or --indication SEGMENT"
        raise InputError(Problem("explain takes one figure", remedy))
    if policy_id is not None:
        found = tracing.explain(target, policy_id, run=run, depth=depth)
    elif reserve:
        found = tracing.explain_reserve(target, *reserve, run=run, depth=depth)
    else:
        found = tracing.explain_indication(target, indication, run=run, depth=depth)
    if output:
        found.save(output)
    if json:
        show_json(found)
        return
    show_heading(target, found)
    if output:
        show_line(f"Wrote the {found['tree']['label']} to {output}")
    else:
        _show(found, abridged=depth is None)


def _show(found: Tree, *, abridged: bool) -> None:
    out.print()
    tree = _Outline(found["tree"], abridged=abridged)
    out.print(Text("\n").join(tree.lines(found["tree"])), soft_wrap=True)
    if tree.is_cut:
        out.print("\n… marks what is not shown: --depth 0 gives every figure and cell.")
    out.print("Figures are rounded here, and are whole with --json.")
    if found["warnings"]:
        out.print("\nWarnings", style="bold yellow")
    show_list(warning["message"] for warning in found["warnings"])
    out.print("\nFiles, by SHA-256", style="bold")
    for file in found["files"]:
        show_line(f"{file['sha256']}  {file['path']}")


class _Outline:
    """Draws a tree, working each figure out the first time that it appears."""

    def __init__(self, root: Tree, *, abridged: bool) -> None:
        self._abridged, self.is_cut = abridged, False
        self._by_id = {node["id"]: node for node in figures_in(root) if "id" in node}
        self._shown: set[object] = set()

    def lines(self, node: Tree, branch: str = "", indent: str = "") -> Iterator[Text]:
        """A figure's lines. Its own starts with `branch`, and all below it with `indent`."""
        line = Text.assemble(
            one_line(node["label"]), "  ", one_line(value_of(node["value"]), "bold")
        )
        identity = node.get("same_as") or node.get("id") or line.plain
        if elsewhere := self._elsewhere(node, identity):
            yield from _fitted(line + Text(f"  {elsewhere}", "dim"), branch, f"{indent}  ")
            return
        # Abridged, the place where the tree works a figure out may never be shown.
        node = self._by_id.get(identity, node)
        self._shown.add(identity)
        children = node["children"]
        below = f"{indent}│ " if children else f"{indent}  "
        yield from _fitted(line + _remarks(node), branch, below)
        if has_working(node):
            yield from _fitted(one_line(working(node), "dim"), f"{below}= ", f"{below}  ")
        listed = children[:1] if self._abridged and is_long(node) else children
        for child in listed:
            guides = ("└ ", "  ") if child is children[-1] else ("├ ", "│ ")
            yield from self.lines(child, *(indent + guide for guide in guides))
        if hidden := len(children) - len(listed):
            yield Text(f"{indent}└ … and {hidden} more", "dim")
        self.is_cut |= bool(hidden or node.get("cut"))

    def _elsewhere(self, node: Tree, identity: object) -> str | None:
        """Where a figure is worked out, if not here. A bare value is simply shown again."""
        if identity in self._shown and {"same_as", "id", "note"} & node.keys():
            return "as above"
        return "as below" if "same_as" in node and not self._abridged else None


def _fitted(text: Text, first: str, later: str) -> Iterator[Text]:
    """Text behind the tree's guides, wrapped on a terminal so that it does not cut through them."""
    room = max(out.width - len(later), NARROWEST)
    parts = text.wrap(out, room) if out.is_terminal and text.cell_len > room else [text]
    for position, part in enumerate(parts):
        yield Text.assemble((later if position else first, "dim"), part)


def _remarks(node: Tree) -> Text:
    remarks = Text()
    if node.get("source") in SOURCE_STYLES:
        remarks.append(f"  [{node['source']}]", SOURCE_STYLES[node["source"]])
    if node.get("synthetic"):
        remarks.append("  [synthetic claims]", "magenta")
    if node.get("mismatch"):
        remarks.append("  [DOES NOT FOLLOW from the figures below]", "bold red")
    notes = (node.get("note"), *map(place_of, node.get("places", ())), node.get("cut") and "…")
    return remarks + one_line("".join(f"  {note}" for note in notes if note), "dim")


COMMANDS: Commands = (explain,)
