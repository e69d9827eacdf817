"""Wrong results that a release has corrected. `verify` names them, and the manual lists them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Correction:
    """A change that moves figures of an earlier release."""

    name: str
    release: str
    """The first release that has it."""
    description: str
    """Which books it concerns, what was wrong, and what is done now."""
    views: tuple[str, ...]
    """The first views whose figures it moves, or `view.column`. Those computed from them follow."""
    checks: tuple[str, ...] = ()
    """Checks of which a run now raises one wherever it applies; none if it can apply unseen."""

    def is_later_than(self, release: str) -> bool:
        return _order(self.release) > _order(release)


def _order(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]


CORRECTIONS: tuple[Correction, ...] = (
    Correction(
        "past_terms",
        "0.2.0",
        "Claims that stop at their limits, or are recorded only above a deductible or threshold, "
        "were taken as whole for the level, so the terms were applied twice and inflation past a "
        "threshold passed for frequency. The level, trend and relativities now allow for the past"
        " terms.",
        ("fits", "trends", "relativities", "experience"),
    ),
    Correction(
        "shape_net_of_classes",
        "0.2.0",
        "The shape of claims held the spread between classes of severity as well as the "
        "relativities did, and the claims of origins that were excluded, unsettled or purged of "
        "their closed claims. It is now fitted without them, on the trend that the level uses.",
        ("claims", "claim_variation", "fits"),
    ),
    Correction(
        "large_loss_list",
        "0.2.0",
        "A list of large claims beside a triangle was set aside, or taken for all the claims. It "
        "is now kept, and the rest are generated below it.",
        ("claims", "fits", "experience"),
        ("claims_spliced",),
    ),
    Correction(
        "fit_misses_common_claims",
        "0.2.0",
        "A family that chi-square rejected was selected on its Q-Q correlation and CV, however far "
        "it lay from the common claims. Its distribution function must now be within 0.03 of "
        "theirs, or as near as chance allows.",
        ("fits",),
    ),
    Correction(
        "layers_over_classes",
        "0.2.0",
        "Limit factors and deductible credits left out the spread that declared relativities of "
        "severity give a segment's claims. They now average over its classes.",
        ("limit_factors", "deductible_credits"),
    ),
    Correction(
        "mid_term_changes",
        "0.2.0",
        "A dated policy with a new row for a change in mid-term was priced for that last part "
        "alone, and exposure that each part repeated was counted again. The parts now share it, "
        "and the whole term is priced on its latest details.",
        ("policies", "policy_records", "exposure"),
        ("terms_joined",),
    ),
    Correction(
        "running_year_seasons",
        "0.2.0",
        "In a list of claims, the months so far of a running year stood for a whole one, so their "
        "season moved the level and the trend. The accident dates of whole years now correct that.",
        ("experience", "trends"),
    ),
    Correction(
        "claims_counted",
        "0.2.0",
        "Counts included nil claims that the shape did not, lacked the tail of the losses, or "
        "came undeveloped from a list of settled claims. That misstated the mean claim, and so "
        "deductibles, limits and a fitted trend.",
        ("fits", "trends", "experience"),
    ),
    Correction(
        "trend_net_of_mix",
        "0.2.0",
        "A fitted trend took a drift in the mix of policies, or a season, for trend, and a part "
        "of a year in the experience biased the level. Rows with no origin counted in the past "
        "mix.",
        ("trends", "experience", "base_rates", "contagion"),
    ),
    Correction(
        "policy_terms",
        "0.2.0",
        "A renewal within an origin gave the whole origin the later term's details, and a term's "
        "claims all fell in its first origin. `policy_records` now has a row for each term and "
        "origin, and claims go by accident date or by exposure.",
        ("policy_records", "relativities", "policy_credibility"),
    ),
    Correction(
        "policy_columns",
        "0.2.0",
        "A cancellation date, attachment, share, deductible type or claim amount passed for a "
        "rating factor, and exposure stated as earned was earned again. To keep a column from "
        "being read so, list it in data.policies.ignore.",
        ("source_policies", "policy_records", "policies", "exposure"),
    ),
    Correction(
        "own_term",
        "0.2.0",
        "A policy that starts after the valuation date is trended to its own dates, and a term "
        "longer or shorter than the usual is discounted for its own length.",
        ("policy_risks", "policy_costs"),
    ),
    Correction(
        "claim_totals",
        "0.2.0",
        "A file with one total for each policy period was taken for single claims.",
        ("observed_claims", "experience"),
        ("claims_are_totals",),
    ),
    Correction(
        "quiet_years",
        "0.2.0",
        "Exposure after the last listed claim was left out. It now counts as claim-free where "
        "chance can explain that.",
        ("experience",),
        ("quiet_until_valuation",),
    ),
    Correction(
        "one_term",
        "0.2.0",
        "A policy's term, declared under [experience], for the exposure or for the policies, now "
        "holds for all three. A spec in which they disagree is refused.",
        ("exposure", "policy_records", "experience", "payment_timing"),
    ),
    Correction(
        "occurred_basis",
        "0.2.0",
        "A valuation within an origin reserved for accidents that had not happened, and took a "
        "premium earned so far for the whole origin's. A reserve is now for the accidents that "
        "have "
        'occurred, unless reserving.basis = "whole_origin". An origin too young for any factor '
        "follows the one before, and a tail curve leaves out the factors of a running origin.",
        ("development_factors", "projections", "method_ultimates", "ultimates", "reserves"),
        ("origin_incomplete",),
    ),
    Correction(
        "curved_interpolation",
        "0.2.0",
        "An origin between two ages was taken to develop at an even pace, which overstated its "
        "reserve. It now follows a curve through the factors, and has a range.",
        ("projections", "reserve_ranges"),
        ("factor_interpolated",),
    ),
    Correction(
        "tail_inherited",
        "0.2.0",
        "The frequency_severity and inflation_adjusted methods stopped at the oldest age, though "
        "the losses had a pattern that ran past it, or a tail in their own table. They now take "
        "that development as their tail.",
        ("development_factors", "projections", "method_ultimates", "ultimates", "reserves"),
    ),
    Correction(
        "implied_paid_tail",
        "0.2.0",
        "A reserve that reached past the oldest age of payments, as one on incurred losses does, "
        "was all paid by that age, which understated its discount. That part now follows as a "
        "tail.",
        ("reserve_cash_flows", "reserves.discounted_reserve", "reserve_totals.discounted_reserve"),
    ),
    Correction(
        "quiet_newest_origin",
        "0.2.0",
        "A segment's newest origins had no row, and so no reserve, until their first transaction. "
        "They now have cells of zero.",
        ("triangles", "exposure"),
    ),
    Correction(
        "cape_cod_on_level",
        "0.2.0",
        "Cape Cod used premium as earned, whatever experience.rate_changes said. It now uses "
        "premium at current rates.",
        ("method_ultimates",),
    ),
    Correction(
        "on_level_as_earned",
        "0.2.0",
        "Premium was brought to current rates as if written evenly, even where written_premium "
        "said otherwise, and a running origin's as if earned over all of it. The factor is now for "
        "the premium that was earned.",
        ("experience.on_level_factor",),
    ),
    Correction(
        "high_low_from_zero",
        "0.2.0",
        "exclude_high_low kept a link ratio that starts at zero, and dropped the next highest. A "
        "rise from zero now ranks highest.",
        ("link_ratios", "development_factors"),
    ),
    Correction(
        "bootstrap_exclusions",
        "0.2.0",
        "An origin with a link ratio left out still gave the bootstrap that ratio's effect as "
        "residuals. The cells before it are now fitted on their own.",
        ("reserve_ranges", "reserve_quantiles"),
    ),
    Correction(
        "quantile_floor",
        "0.2.0",
        "A reserve's low quantiles could recover more than had been paid. None is now below minus "
        "the losses to date.",
        ("reserve_quantiles",),
    ),
    Correction(
        "case_reserves_read",
        "0.2.0",
        "Columns of case reserves, of claims' statuses, and of Reported Claims beside Paid Claims "
        "were dropped. They now give incurred, and a claim's paid amount has its reserve added.",
        ("triangles", "observed_claims"),
    ),
    Correction(
        "incurred_as_balance",
        "0.2.0",
        "A claim's total incurred, repeated on each of its transactions, was added up.",
        ("triangles",),
        ("looks_cumulative",),
    ),
    Correction(
        "booked_later",
        "0.2.0",
        "as_of kept transactions whose booked_date is later. They are now left out.",
        ("triangles",),
        ("booked_later",),
    ),
    Correction(
        "segments_spelt_alike",
        "0.2.0",
        "Segments that differ only in case, spacing, width or a full stop were kept apart.",
        ("triangles", "exposure", "policies", "observed_claims"),
        ("segments_alike",),
    ),
    Correction(
        "valuations_by_first_month",
        "0.2.0",
        "Quarters or years labelled by their first month gave ages of 1, 4, 7 or 1, 13, 25.",
        ("triangles",),
        ("valuation_day",),
    ),
    Correction(
        "increments_past_the_end",
        "0.2.0",
        "A segment whose increments end a diagonal before another's was given one of zeros.",
        ("triangles",),
        ("stale_origin",),
    ),
    Correction(
        "files_read_whole",
        "0.2.0",
        "Files were read in part: ** reached one folder deep, patterns heeded case on some "
        "systems, and key=value folders, columns of bytes and terms merged down a sheet were lost. "
        "Serial dates in a 1904 workbook were four years early, and a database's zoned times took "
        "the machine's zone.",
        ("triangles", "exposure", "policies", "policy_records", "observed_claims"),
    ),
    Correction(
        "indication_basis",
        "0.2.0",
        "The indicated change compared ground-up losses, at the past mix, with premium for cover "
        "net of deductibles and limits. Losses are now those of the business that paid the "
        "premium. With no permissible loss ratio it left nothing for expenses, and now follows "
        "`[loadings]`.",
        ("experience.loss_ratio", "rate_indications"),
    ),
    Correction(
        "blank_terms_as_levels",
        "0.2.0",
        "Where the deductible or coinsurance was a rating factor, a blank was another level than "
        "the 0 or 1 that it means. A book that writes both now has one level for them.",
        ("relativities",),
    ),
    Correction(
        "claims_from_transactions",
        "0.2.0",
        "Transactions that name their claims gave only triangles, from which lognormal claims were "
        "generated, so a layer could be far from its cost. Their own claims are now fitted, and "
        "those with a policy_id are now linked to their policies' terms and rating factors.",
        ("observed_claims", "claims", "claim_variation", "fits"),
        ("claims_from_transactions",),
    ),
    Correction(
        "bands_that_no_family_fits",
        "0.2.0",
        "Size bands that no family fits took the least bad, however far it strayed. A smooth curve "
        "through the bands now gives the shape.",
        ("claims", "claim_variation", "fits"),
        ("severity_empirical",),
    ),
    Correction(
        "bands_of_settled_claims",
        "0.2.0",
        "Size bands that count just a triangle's closed claims lack the slow, large ones, so high "
        "layers were too cheap. The bands are now weighted for the claims still open.",
        ("fits",),
    ),
    Correction(
        "claims_respelt",
        "0.2.0",
        "Transactions that wrote one claim's number as 012, 12 or 12.0 counted a claim for each, "
        "with its own totals to date. They are now one claim if they have the same accident.",
        ("triangles",),
    ),
)
