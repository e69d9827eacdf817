"""The ledger's tables, and the views that show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

RUN_ID = "The run, as listed in `runs`."

LEDGER: Mapping[str, Mapping[str, str]] = {
    "runs": {
        "run_id": "VARCHAR",
        "name": "VARCHAR",
        "valuation_date": "DATE",
        "status": "VARCHAR",
        "message": "VARCHAR",
        "started_at": "TIMESTAMP",
        "finished_at": "TIMESTAMP",
        "declared_spec": "VARCHAR",
        "resolved_spec": "VARCHAR",
        "code_hash": "VARCHAR",
        "versions": "VARCHAR",
        "fingerprint": "VARCHAR",
        "previous_digest": "VARCHAR",
        "digest": "VARCHAR",
        "what_if": "BOOLEAN",
        "overrides": "VARCHAR",
        "spec_file": "BLOB",
    },
    "run_steps": {
        "run_id": "VARCHAR",
        "step": "VARCHAR",
        "step_key": "VARCHAR",
        "status": "VARCHAR",
        "seconds": "DOUBLE",
        "message": "VARCHAR",
        "basis": "VARCHAR",
        "started_at": "TIMESTAMP",
    },
    "run_checks": {
        "run_id": "VARCHAR",
        "severity": "VARCHAR",
        "check_name": "VARCHAR",
        "message": "VARCHAR",
    },
    "run_assumptions": {
        "run_id": "VARCHAR",
        "key": "VARCHAR",
        "value": "VARCHAR",
        "source": "VARCHAR",
    },
    "run_acceptances": {
        "run_id": "VARCHAR",
        "accepted_by": "VARCHAR",
        "accepted_at": "TIMESTAMP",
        "reason": "VARCHAR",
        "digest": "VARCHAR",
    },
    "run_formulas": {
        "run_id": "VARCHAR",
        "kind": "VARCHAR",
        "name": "VARCHAR",
        "label": "VARCHAR",
        "formula": "VARCHAR",
        "definition": "VARCHAR",
    },
    "run_events": {
        "run_id": "VARCHAR",
        "kind": "VARCHAR",
        "recorded_at": "TIMESTAMP",
        "detail": "VARCHAR",
        "previous_digest": "VARCHAR",
        "digest": "VARCHAR",
    },
    "step_tables": {
        "step_key": "VARCHAR",
        "direction": "VARCHAR",
        "table_name": "VARCHAR",
        "content_hash": "VARCHAR",
    },
    "contents": {
        "content_id": "INTEGER",
        "content_hash": "VARCHAR",
        "table_name": "VARCHAR",
        "column_names": "VARCHAR[]",
        "row_count": "BIGINT",
        "factor_names": "VARCHAR[]",
        "base_id": "INTEGER",
    },
    "files": {
        "sha256": "VARCHAR",
        "content": "BLOB",
        "compressed": "BOOLEAN",
        "size": "BIGINT",
        "heading": "BIGINT",
        "base": "VARCHAR",
        "line_order": "BLOB",
        "pieces": "INTEGER",
    },
    "file_pieces": {"sha256": "VARCHAR", "piece": "INTEGER", "part": "INTEGER", "content": "BLOB"},
}


@dataclass(frozen=True)
class View:
    """A view, with what the data dictionary says of it and of each column."""

    description: str
    query: str
    columns: Mapping[str, str]
    absent: Mapping[str, str] = field(default_factory=dict)
    """In SQL, what a column that is not text shows for a file that is too old to have it."""


RUN_CONTENTS = """
    SELECT run.run_id, run.status, step.step, content.table_name, content.content_id,
        content.factor_names
    FROM _store.runs AS run
    JOIN _store.run_steps AS step ON step.run_id = run.run_id
    JOIN _store.step_tables AS edge ON edge.step_key = step.step_key AND edge.direction = 'write'
    JOIN _store.contents AS content ON content.content_hash = edge.content_hash"""
"""The private view `_store.run_contents`: what each run wrote."""

_SIGNATURES = """
    SELECT signed.run_id, json_extract_string(signed.detail, 'label') AS label,
        json_extract_string(signed.detail, 'by') AS signed_by, signed.recorded_at AS signed_at,
        json_extract_string(signed.detail, 'public_key') AS public_key,
        withdrawn.recorded_at AS withdrawn_at,
        json_extract_string(withdrawn.detail, 'by') AS withdrawn_by,
        json_extract_string(withdrawn.detail, 'reason') AS reason, signed.digest
    FROM _store.run_events AS signed
    LEFT JOIN _store.run_events AS withdrawn ON withdrawn.kind = 'withdrawal'
        AND json_extract_string(withdrawn.detail, 'withdraws') = signed.digest
    WHERE signed.kind = 'signature'"""

_RUNS = f"""
    SELECT {", ".join(f"run.{column}" for column in LEDGER["runs"] if column != "spec_file")},
        standing.run_id IS NOT NULL AS official, standing.label
    FROM _store.runs AS run
    LEFT JOIN (
        SELECT run_id, arg_max(label, signed_at) AS label FROM ({_SIGNATURES})
        WHERE withdrawn_at IS NULL GROUP BY run_id
    ) AS standing ON standing.run_id = run.run_id"""

LEDGER_VIEWS: Mapping[str, View] = {
    "runs": View(
        "Every run, whatever became of it.",
        _RUNS,
        {
            "run_id": "The run's start in UTC, and four random characters.",
            "name": "The book's name.",
            "valuation_date": "The date at which the data stand, if any input is dated.",
            "status": "running, completed, held (by a guard rail) or failed.",
            "message": "Why the run failed or was held.",
            "started_at": "When it started, in UTC.",
            "finished_at": "When it ended, or was found to have died, in UTC.",
            "declared_spec": "The keys that the spec and its overrides gave, as JSON.",
            "resolved_spec": "The spec with every default filled in, as JSON.",
            "code_hash": "The SHA-256 of the source code that computed it.",
            "versions": "The versions of losscost and its libraries, and the processor, as JSON.",
            "fingerprint": "Equal for runs of the same accepted data, assumptions and code.",
            "previous_digest": "The digest of the run or event that came before it.",
            "digest": "The SHA-256 of its whole record, and through that of every row it wrote.",
            "what_if": "Whether overrides changed its data or assumptions. Unknown in release 0.1.",
            "overrides": "Those that make it a what-if, as JSON.",
            "official": "Whether it has a signature that was not withdrawn.",
            "label": "The label of the newest such signature.",
        },
        absent={"what_if": "NULL::BOOLEAN", "official": "false"},
    ),
    "signatures": View(
        "Who signed each official run, and who withdrew a signature.",
        _SIGNATURES,
        {
            "run_id": RUN_ID,
            "label": "What the run was signed as. `--run` takes it.",
            "signed_by": "The name given.",
            "signed_at": "When, in UTC.",
            "public_key": "The signer's Ed25519 key, as OpenSSH writes it, if one was used.",
            "withdrawn_at": "When the signature was withdrawn, in UTC; unknown while it stands.",
            "withdrawn_by": "Who withdrew it.",
            "reason": "Why it was withdrawn.",
            "digest": "The digest of its record in `events`.",
        },
        absent={"signed_at": "NULL::TIMESTAMP", "withdrawn_at": "NULL::TIMESTAMP"},
    ),
    "steps": View(
        "What became of each step of each run.",
        "FROM _store.run_steps",
        {
            "run_id": RUN_ID,
            "step": "The step's name.",
            "step_key": "The SHA-256 of `basis`. A step whose key is known is not run again.",
            "status": "computed, reused or skipped.",
            "seconds": "How long it took, storing aside.",
            "message": "What a skipped step needs.",
            "basis": "The code, tables, settings and files that its outputs depend on, as JSON.",
            "started_at": "When it started, in UTC.",
        },
    ),
    "lineage": View(
        "The tables that each step read and wrote.",
        """SELECT run_id, step, direction, table_name, content_hash
        FROM _store.run_steps JOIN _store.step_tables USING (step_key)""",
        {
            "run_id": RUN_ID,
            "step": "The step's name.",
            "direction": "read or write.",
            "table_name": "The table; most have a view of the same name.",
            "content_hash": "The SHA-256 of its rows.",
        },
    ),
    "checks": View(
        "What each run inferred, assumed or found doubtful; failed and held runs too.",
        """SELECT run_id, step, severity, check_name, segment, message
        FROM _store.checks JOIN _store.run_contents USING (content_id)
        UNION ALL
        SELECT run_id, NULL, severity, check_name, NULL, message FROM _store.run_checks""",
        {
            "run_id": RUN_ID,
            "step": "The step that found it; unknown for a finding about the whole run.",
            "severity": "One of info, warning or error.",
            "check_name": "A stable name for the kind of finding.",
            "segment": "The segment concerned, if it is only one.",
            "message": "The finding and, where there is one, its remedy.",
        },
    ),
    "assumptions": View(
        "Every key of each run's spec.",
        "FROM _store.run_assumptions",
        {
            "run_id": RUN_ID,
            "key": "The key, as section.key.",
            "value": "Text as it is, any other value as JSON; unknown if it is not set.",
            "source": "declared (in the spec or by --set) or default.",
        },
    ),
    "acceptances": View(
        "Who released each run that a guard rail held, and why.",
        "FROM _store.run_acceptances",
        {
            "run_id": RUN_ID,
            "accepted_by": "The name given, or else the account that ran `losscost accept`.",
            "accepted_at": "When, in UTC.",
            "reason": "The reason given.",
            "digest": "The SHA-256 of this record and the run's digest.",
        },
    ),
    "formulas": View(
        "The formulas that each run used, by which it is explained. Runs of release 0.1 have none.",
        "FROM _store.run_formulas",
        {
            "run_id": RUN_ID,
            "kind": "reserving, principle or allocation for a method that was chosen; else figure.",
            "name": "Its name in the spec and in the other views.",
            "label": "Its name in the report.",
            "formula": "A Python expression, with each figure that it uses in braces.",
            "definition": "What it means, where the formula alone does not say.",
        },
    ),
    "events": View(
        "What was done after a run had ended. Runs and events make one chain of digests.",
        "FROM _store.run_events",
        {
            "run_id": "The run concerned, if it is only one.",
            "kind": "acceptance, signature, withdrawal, erasure or pruning.",
            "recorded_at": "When it joined the chain, in UTC.",
            "detail": "What is sealed, as JSON; for an acceptance, its digest in `acceptances`.",
            "previous_digest": "The digest of the run or event that came before it.",
            "digest": "The SHA-256 of this record, and through that of all that came before.",
        },
    ),
}
