"""What a digest or a public key, kept elsewhere, proves of a run; and what it leaves unproved."""

from collections.abc import Collection
from dataclasses import dataclass, field

from losscost.audit.finding import Finding
from losscost.audit.keys import signature_holds
from losscost.audit.ledger_integrity import erased
from losscost.audit.results import records
from losscost.schemas.problems import listing
from losscost.warehouse.chain import (
    ERASURE,
    PRUNING,
    SIGNATURE,
    WITHDRAWAL,
    Event,
    Link,
    links,
    pruned_runs,
)
from losscost.warehouse.personal import figures_hash
from losscost.warehouse.sql import Connection, has_table


@dataclass
class Vouching:
    """The chain, as it bears on one run."""

    connection: Connection
    run_id: str
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._chain = links(self.connection)
        self._events = [link.event for link in self._chain if link.event]
        own = [at for at, link in enumerate(self._chain) if link.run_id == self.run_id]
        later = self._chain[own[0] :] if own else []
        self._bearing = [link for link in later if link.run_id in (self.run_id, None)]
        query = "SELECT run_id, digest FROM _store.run_acceptances ORDER BY accepted_at"
        self._accepted: dict[str, str] = dict(self.connection.execute(query).fetchall())
        self._is_chained = has_table(self.connection, "run_events")

    @property
    def digest(self) -> str | None:
        """The digest to keep: that of the last thing done to the run, or to the whole file."""
        if not self._is_chained and self.run_id in self._accepted:
            return self._accepted[self.run_id]
        return self._bearing[-1].digest if self._bearing else None

    def tell_history(self) -> None:
        """Note the run's signatures, and every erasure and pruning."""
        for event in self._events:
            if event.run_id in (self.run_id, None) and event.kind in _TOLD:
                self.notes.append(_told(event))

    def check_figures(self, *, whole: bool) -> None:
        """An erasure left the figures of a signed run as they were signed."""
        present = {each["run_id"] for each in records(self.connection, "SELECT run_id FROM runs")}
        touched = erased(self.connection, "records").keys() & (present if whole else {self.run_id})
        for event in self._events:
            if event.kind != SIGNATURE or event.run_id not in touched & present:
                continue
            if event.details["figures"] != figures_hash(self.connection, str(event.run_id)):
                self._fault(f"the figures of run {event.run_id} are not those that were signed")

    def check_digest(self, given: str, *, named: bool) -> None:
        """The digest is of the run or something done to it; or, with none named, a pruned run."""
        pruned = pruned_runs(self.connection)
        is_acceptance = given == self._accepted.get(self.run_id)
        for at, link in enumerate(self._chain):
            sealed = link.event and link.event.details.get("digest")  # that of an acceptance
            is_it = given in (link.digest, sealed)
            if is_acceptance and not self._is_chained:
                is_it = link.run_id == self.run_id
            may_serve = link.run_id in (self.run_id, None) or (link.run_id in pruned and not named)
            if is_it and may_serve:
                if link.run_id in pruned:
                    when = f"{pruned[link.run_id].recorded_at:%Y-%m-%d}"
                    self.notes.append(
                        f"The digest given is that of run {link.run_id}, which was pruned on "
                        f"{when}. It has its place in the chain, but its figures are gone."
                    )
                self._tell_uncovered("The digest given", self._chain[at + 1 :], is_acceptance)
                return
        message = f"run {self.run_id} does not have the digest given"
        for link in self._chain:
            if link.digest == given:
                message += f", which is of another run: check it with --run {link.run_id}"
        self.findings.append(Finding("digest", message))

    def check_keys(self, keys: Collection[str], *, named: bool) -> None:
        """The run that was named, or else its book's official one, is signed by one of the keys."""
        proved = [
            event
            for event in self._events
            if event.details.get("public_key") in keys and signature_holds(event)
        ]
        query = """SELECT arg_max(run_id, started_at) AS run_id FROM runs
            WHERE official AND name = (SELECT name FROM runs WHERE run_id = $run)"""
        official = records(self.connection, query, run=self.run_id)[0]["run_id"]
        wanted = self.run_id if named else official
        signed = [each for each in proved if each.kind == SIGNATURE and each.run_id == wanted]
        if wanted and not signed:
            self._fault(f"run {wanted} was not signed with the key given")
        elif not proved:
            self._fault("nothing in the file was signed with the key given")
        ours = {event.digest for event in proved}
        last = max((at for at, link in enumerate(self._chain) if link.digest in ours), default=-1)
        for link in self._chain[last + 1 :]:
            if link.event and link.event.details.get("withdraws") in ours:
                self._fault(f"{link.name} was not made with the key given, as the signature was")
        if proved:
            self.notes += [f"The key given made {event.name}." for event in signed or proved[-1:]]
            self._tell_uncovered("The key given", self._chain[last + 1 :], is_acceptance=False)

    def _fault(self, message: str) -> None:
        self.findings.append(Finding("signature", message))

    def _tell_uncovered(self, proof: str, later: list[Link], is_acceptance: bool) -> None:
        """Note what bears on the run, or on which runs are official, and came after the proof."""
        names = [self._called(link) for link in later if link.event or link.run_id == self.run_id]
        if not self._is_chained:  # format 1 keeps its acceptances outside the chain
            names += [
                "its acceptance" if run_id == self.run_id else f"the acceptance of run {run_id}"
                for run_id in self._accepted
                if not (is_acceptance and run_id == self.run_id)
            ]
        if names:
            self.notes.append(
                f"{proof} vouches for what came before it, but not for {listing(names)}. "
                "Review the views acceptances and events, then keep the new digest."
            )
        erasures = [link.event for link in later if link.event and link.event.kind == ERASURE]
        if any(event.details["reworded"].get(self.run_id) for event in erasures):
            self.notes.append(
                "An erasure replaced an id in the run's own record. So a digest from before then "
                "proves the run's place in the chain, and the figures that were signed, but no "
                "more."
            )

    def _called(self, link: Link) -> str:
        is_own = link.event and link.run_id == self.run_id
        return f"its {link.event.kind}" if link.event and is_own else link.name


_TOLD = (SIGNATURE, WITHDRAWAL, ERASURE, PRUNING)


def _told(event: Event) -> str:
    details = event.details
    keyed = ", with a key" if "public_key" in details else ""
    done = f"on {event.recorded_at:%Y-%m-%d at %H:%M} UTC by {details['by']}{keyed}"
    if event.kind == SIGNATURE:
        return f"It was signed as {details['label']!r} {done}."
    if event.kind == WITHDRAWAL:
        return f"A signature was withdrawn {done}. The reason: {details['reason']}"
    if event.kind == ERASURE:
        return f"An erasure was made {done}. The reason: {details['reason']}"
    return f"A pruning was made {done}, of {listing(run['run_id'] for run in details['runs'])}."
