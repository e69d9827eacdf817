"""[guard_rails]: limits beyond which a run is held back."""

from pydantic import Field

from losscost.schemas.spec.section import Number, Section


class GuardRails(Section):
    """Limits beyond which a run stays out of the result views until `losscost accept`.

    Each is a move up or down, such as 0.1, against the book's last completed run that is valued
    no later.
    """

    max_rate_change: Number | None = Field(None, ge=0)
    """The most that the book's final premium per unit of exposure may move, like for like."""
    max_policy_change: Number | None = Field(None, ge=0)
    """The most that any one policy's final premium per unit of exposure may move."""
    max_loss_cost_change: Number | None = Field(None, ge=0)
    """The most that any segment's loss cost may move."""
    max_reserve_change: Number | None = Field(None, ge=0)
    """The most that the total selected reserve may move."""
    hold_on_new_warnings: bool = False
    """Whether a kind of warning that the last run did not have holds the run."""
    max_rows_change: Number | None = Field(None, ge=0)
    """The most that the number of rows in any input may move."""
    max_total_change: Number | None = Field(None, ge=0)
    """The most that the total of any input's column of losses, exposure or premium may move."""
    max_restatement: Number | None = Field(None, ge=0)
    """The most that periods which the last run had seen may change, as a share of their total."""
    hold_on_column_changes: bool = False
    """Whether an input that has gained or lost a column holds the run."""
