"""Loss costs and rating."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "trend_unlike_past",
        "The past drifts away from the declared trend.",
        "Check the trend and the mix, or set `experience.years`.",
    ),
    warning(
        "recording_changed",
        "Some origins have no claim as small as the others often have.",
        "Put them on one basis, or set `experience.years`.",
    ),
    warning(
        "list_lacks_old_claims",
        "A list beside a triangle has lost its closed claims, or reaches only young origins.",
        "List every claim of the older origins, at its incurred.",
    ),
    warning(
        "claims_share_accidents",
        "Many claims have the policy and accident date of another.",
        "If terms apply to each accident, add those rows up.",
    ),
    warning(
        "terms_changed_in_triangle",
        "The terms of a net triangle have moved, and it is developed as if they had not.",
        "See `development.latest` and `development.select`.",
    ),
    warning(
        "past_mix_assumed",
        "A trend is fitted with no record of the past mix, so drift in mix passes for trend.",
        "Add the policies of past origins, or declare the trend.",
    ),
    warning(
        "cap_flattens_relativities",
        "The cap takes more from classes with large claims than its load gives back.",
        "Raise `experience.cap`, or remove it.",
    ),
    note_or_warning(
        "large_list_partial",
        "The list of large claims does not reach some origins, which give no shape.",
        "List the large claims of every origin.",
    ),
    note(
        "premium_only",
        "The only exposure is premium, so there are loss ratios but no loss cost.",
        "Add units of exposure.",
    ),
    warning(
        "no_usable_cost",
        "A segment has no origin with both exposure and losses above zero.",
        "Add them, or blend with the book by `credibility.segments`.",
    ),
    warning(
        "losses_without_exposure",
        "An origin has losses and no exposure, and is left out of the price.",
        "Add its exposure, or list it in `experience.exclude`.",
    ),
    note(
        "exposure_beyond_losses",
        "Exposure lies outside the origins with losses, and is left out.",
        "If those origins had no claims, say so with zeros.",
    ),
    warning(
        "exposure_without_losses",
        "An origin has exposure and no record of losses, and is left out.",
        "Add the losses, even if zero, or list it in `experience.exclude`.",
    ),
    warning(
        "exposure_incomplete",
        "Exposure covers only part of an origin.",
        "Add the rest, or list it in `experience.exclude`.",
    ),
    warning(
        "exposure_not_dated",
        "Policies with no origin are taken as just those that produced the claims.",
        "If they are not, add `data.exposure`.",
    ),
    note_or_warning(
        "unfinished_origin",
        "An origin is still running, and its exposure may be to date or for the whole.",
        "Set `experience.unfinished_origin`.",
    ),
    note(
        "counts_imputed",
        "Unknown claim counts follow the mean claim of the other origins.",
        "Fill them in.",
    ),
    warning(
        "frequency_not_used",
        "`experience.frequency` is not used, as there is exposure.",
        "Remove it.",
    ),
    note_or_warning(
        "claims_taken_as_developed",
        "A list of claims is taken as complete and fully developed.",
        "If any are open or unreported, add a triangle.",
    ),
    warning(
        "cap_not_applied", "A segment lists no claim, so none is capped.", "List its large claims."
    ),
    warning(
        "trend_ignored",
        "The data show a trend, and none is applied.",
        'Set `trend.frequency` and `trend.severity` to a rate, or to "fit".',
    ),
    warning(
        "trend_not_fitted",
        "There are too few origins to fit a trend, so none is applied.",
        "Declare the trend.",
    ),
    warning("trend_uncertain", "A fitted trend has a large standard error.", "Declare the trend."),
    warning(
        "trended_backwards",
        "The period priced lies before some of the experience.",
        "Check `trend.priced_from`.",
    ),
    warning(
        "contagion_not_fitted",
        "There are under five years to fit contagion on, so policies are taken as independent.",
        "Declare `portfolio.contagion`.",
    ),
    warning(
        "credibility_not_applied",
        "A segment has premium but no exposure, and is not blended with the book.",
        "Add its exposure.",
    ),
    warning(
        "no_between_variance",
        "Segments or policies differ by no more than chance, so each has zero credibility.",
        "To keep them apart, declare a `k`.",
    ),
    warning(
        "between_variance_overstated",
        "A first claim moves a policy's price more than repeat claims support.",
        "Declare the `k` that the message gives.",
    ),
    warning(
        "extreme_modifiers",
        "Experience moves some policy's price many times over.",
        "Give less credibility, or cap large claims.",
    ),
    warning(
        "losses_basis_undeclared",
        "Past policies have terms of cover, and nothing says whether the losses are net of them.",
        "Set `experience.losses`.",
    ),
    warning(
        "basis_unclear",
        "The claims show some effect of their terms, but not enough to say which.",
        "Set `experience.losses`, or add policy_id to the claims.",
    ),
    warning(
        "past_terms_unknown",
        "The losses are net, and the policies do not show the terms that they are net of.",
        "Add the policies of every past origin.",
    ),
    note_or_warning(
        "past_terms_assumed",
        "The terms of the policies given stand for those of origins that have none.",
        "Add the policies of past origins.",
    ),
    warning(
        "terms_unlike_losses",
        "No size of claim makes the past terms give the mean claim that was recorded.",
        "Check `experience.losses`, and the units of the terms.",
    ),
    warning(
        "cover_beyond_experience",
        "A policy covers losses below or above all that could be recorded in the past.",
        "Add claims from wider covers, or pin `fitting.severity`.",
    ),
    warning(
        "actual_unlike_expected",
        "The run does not reproduce its own past for some origin, level, term or size of claim.",
        "See the view `actual_expected`, and follow the remedy in the message.",
    ),
    warning(
        "inputs_disagree",
        "The policies and another input give different counts or totals of claims.",
        "Make them agree, or give the policies a claim_amount.",
    ),
    note(
        "list_set_aside",
        "The listed claims hold much less than the policies' totals, which are used instead.",
        "List all the claims.",
    ),
    warning(
        "counts_without_amounts",
        "Claims are counted and have no amounts, so there are relativities and no prices.",
        "Add amounts.",
    ),
    warning(
        "counts_unknown",
        "Only large claims are listed and none are counted, so low covers rest on an assumed CV.",
        "Add claim counts to the triangle.",
    ),
    warning(
        "count_tail_assumed",
        "Losses have a tail and closed counts none, so later claims are of average size.",
        "Declare `development.closed_count.tail`.",
    ),
    warning(
        "claims_term_unknown",
        "Policies renew within an origin, and claims have no date to say which term they fell in.",
        "Add accident dates to the claims.",
    ),
    warning(
        "rated_on_large_claims",
        "Relativities rest on large claims alone, which confuses frequency with severity.",
        "List all the claims.",
    ),
    note(
        "relativities_on_mature",
        "Some levels' claims are listed later than others', so young origins give no relativities.",
        "List the open claims too.",
    ),
    warning(
        "factor_placeholder",
        "A number such as 999 or -1 seems to stand for unknown, and is rated as that number.",
        "Leave it blank, which is a level of its own.",
    ),
    warning(
        "factor_restates_outcome",
        "A rating factor says whether a policy had a claim.",
        "Take it out of `rating.factors`.",
    ),
    warning(
        "load_unlike_segment",
        "The book's large-loss load falls on a segment whose claims are unlike the book's.",
        "Set `experience.large_loss_load`.",
    ),
    note(
        "balanced_on_policies",
        "Base rates take the mix of the policies priced as that of the past.",
        "Give the past policies too.",
    ),
    warning(
        "balanced_on_few_policies",
        "A few policies are charged the book's loss cost on average, however they are rated.",
        "Add the other policies, or set `rating.off_balance = false`.",
    ),
    warning(
        "history_not_dated",
        "Policies with no origin are taken as insured for all the claims' origins.",
        "If some are new, give them one row for each origin.",
    ),
    warning(
        "level_without_claims",
        "A rating level has had no claim, and takes the base level's rate.",
        "Merge or band it.",
    ),
    warning("thin_level", "A relativity rests on few claims.", "Merge or band its level."),
    warning(
        "unseen_level",
        "A policy has a level with no relativity, and is given 1.",
        "Correct, band or declare it.",
    ),
    warning(
        "glm_aliased",
        "Some levels only occur together, so their separate relativities are arbitrary.",
        "Drop a factor, or merge levels.",
    ),
    warning("glm_not_converged", "The GLM did not converge.", "Drop a factor, or merge levels."),
    warning(
        "glm_no_amounts",
        "No claim amount is linked to a policy, so severity is not rated.",
        "Add `policy_id` to the claims, or set `rating.severity_factors = []`.",
    ),
)
