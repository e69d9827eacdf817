"""[schedule] and [execution]: when and where runs happen. Neither can move a figure."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, field_validator, model_validator

from losscost.schemas.spec.section import Number, Section

LOCAL_CLUSTER = "local"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("name an IANA time zone, such as Europe/London") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Schedule(Section):
    """What a scheduled run takes as its date."""

    timezone: TimeZone = "UTC"
    """The IANA time zone of the schedule and of its valuation dates, such as Europe/London."""
    valuation: Literal["day", "month", "quarter", "year"] = "day"
    """The valuation date: the slot's own day, or the last such period's end before that day."""
    stale_after_days: Annotated[int, Field(ge=0, strict=True)] | None = None
    """Warn when the losses are older than this at the valuation date. By default, when
    the next diagonal or loss run is overdue, or dated rows stop sooner than chance explains."""


class Execution(Section):
    """Where a flow's work is done, and what happens after a passing fault. `--direct` keeps to
    its own process and tries once."""

    dask: str | None = None
    """`local` to start a Dask cluster on this machine, or a scheduler's address, such as
    tcp://scheduler:8786. By default the work is done by threads."""
    workers: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The number of processes in a local Dask cluster. By default one for each core."""
    wait_seconds: Annotated[Number, Field(gt=0)] = 60
    """How long to wait for a Dask scheduler to answer, and for it to have a worker."""
    retries: Annotated[int, Field(ge=0, strict=True)] = 2
    """How often a task is tried again after a busy warehouse, a lost worker or an I/O error."""
    retry_seconds: Annotated[Number, Field(ge=0)] = 5
    """The pause before each new try."""

    @field_validator("dask")
    @classmethod
    def _is_a_cluster(cls, where: str | None) -> str | None:
        if where not in (None, LOCAL_CLUSTER) and not where.rpartition(":")[2].isdecimal():
            raise ValueError('write "local", or an address such as "tcp://scheduler:8786"')
        return where

    @model_validator(mode="after")
    def _sizes_only_its_own_cluster(self) -> "Execution":
        if self.workers is not None and self.dask != LOCAL_CLUSTER:
            raise ValueError('remove workers, or set dask = "local": it sizes a local cluster')
        return self
