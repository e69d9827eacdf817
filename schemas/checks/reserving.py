"""Development and reserves."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "setting_not_reached",
        "A setting names an origin or age that lies after the valuation date, and is ignored.",
        "None is needed in a backfill.",
    ),
    warning(
        "no_losses_known",
        "An origin has no value of the measure developed, so its segment has no reserve.",
        "Fill it in, with 0 if there is none, or change `development.measure`.",
    ),
    warning(
        "no_development_factor",
        "A factor cannot be found from the triangle, so its segment has no reserve.",
        "Choose it in `development.select`, or supply a `pattern`.",
    ),
    warning(
        "method_not_possible",
        "The selected method lacks an input, so its segment has no reserve.",
        "Supply what it needs, or change `development.method`.",
    ),
    warning(
        "origin_without_losses",
        "An origin has exposure but no cell, and so no reserve.",
        "If nothing is paid yet, enter 0.",
    ),
    warning(
        "tail_not_fitted",
        "The tail curve could not be fitted, so none is applied.",
        "Declare `development.tail` as a number.",
    ),
    warning(
        "factors_unused",
        "Declared factors move no reserve, as the method develops another triangle.",
        "Declare them under `development.severity` or `development.real_paid`.",
    ),
    warning(
        "zero_in_factor",
        "A link ratio starts at zero, which is taken as data and moves the factor.",
        'If zero means unknown, set `development.zeros = "exclude"`.',
    ),
    warning(
        "factor_assumed",
        "No origin has losses to develop from an age, so its factor is taken as 1.",
        "Supply a `pattern` or a `tail`.",
    ),
    warning(
        "factor_not_positive",
        "A factor is zero or less.",
        "Check the cells, or replace it with `select`.",
    ),
    warning(
        "development_unfinished",
        "The oldest origin is still developing, and the tail is absent or too short.",
        "Set `development.tail`, to 1 if none is due.",
    ),
    note(
        "tail_pace_assumed",
        "The discount rests on when a tail is paid, which the triangle does not show.",
        "Give the tail year by year in `development.pattern_to_ultimate`.",
    ),
    warning(
        "nothing_to_develop",
        "An origin has no losses yet, so the chain ladder gives it none.",
        "Choose Cape Cod or Bornhuetter-Ferguson in `method_by_origin`.",
    ),
    note(
        "factor_interpolated",
        "The last diagonal covers part of a period, so factors are read off a curve.",
        "To use others, list those ages too in `development.pattern`.",
    ),
    warning(
        "curve_unlike_cells",
        "Origins between two ages are further from the curve than chance explains.",
        "Add earlier years' cells for that month, or list those ages in `development.pattern`.",
    ),
    warning(
        "tail_age_unclear",
        "A declared tail attaches in mid-year, and may have been chosen for the year end before.",
        "Set `development.tail_from`.",
    ),
    warning(
        "factor_extrapolated",
        "No earlier origin was valued as young as the running one, so its first factor is "
        "estimated.",
        "Add the earlier origins' cells at that age, or choose the factor in `development.select`.",
    ),
    note(
        "origin_incomplete",
        "An origin is still running, and only a share of its accidents has happened.",
        "If they do not happen evenly, set `development.season`.",
    ),
    warning(
        "origin_too_young",
        "A running origin is too young for any factor, and follows the origin before it.",
        "Add `data.exposure`.",
    ),
    warning(
        "origin_partly_exposed",
        "An origin's accidents fall earlier or later than others', so it is not as old as its age.",
        'Set `data.grain = "month"`.',
    ),
    note(
        "origins_taken_alike",
        "The book's size changes, and accidents are taken to be spread alike within each origin.",
        "Give triangles of shorter origins, or transactions.",
    ),
    warning(
        "accidents_uneven",
        "Earlier origins show a season, or fast growth, that the running one's reserve leaves out.",
        "Set `development.season`.",
    ),
    warning(
        "running_volume_unclear",
        "A running origin's exposure or premium could be to date, or for the whole origin.",
        "Set `experience.unfinished_origin`.",
    ),
    note(
        "running_volume_assumed",
        "A running origin's exposure or premium is taken as to date or as whole, by its size.",
        "Set `experience.unfinished_origin`.",
    ),
    note(
        "index_extended",
        "The inflation index lacks the running period, and repeats its last change there.",
        "Give the index by month or by quarter.",
    ),
    warning(
        "pattern_looks_cumulative",
        "A pattern of age-to-age factors looks like factors to ultimate.",
        "Name it `development.pattern_to_ultimate`.",
    ),
    warning(
        "first_origin_pooled",
        "The first row seems to hold all the earlier years, and drags the factors down.",
        "Leave its link ratios out in `development.exclude`.",
    ),
    warning(
        "counts_alone",
        "The triangles have claim counts and no losses, so only the counts are developed.",
        "For a reserve, add paid or incurred losses.",
    ),
    warning(
        "case_strength_changed",
        "The latest case reserves are stronger or weaker than usual, which misleads the ensemble.",
        "If they are now set differently, give weight to `paid_chain_ladder`.",
    ),
    note(
        "ensemble_on_paid",
        "A segment has next to no case reserves, so its ensemble rests on payments alone.",
        "Add incurred losses.",
    ),
    warning(
        "peers_unused",
        "Peers are declared, and no segment uses the ensemble.",
        'Set `development.method = "ensemble"`.',
    ),
    warning(
        "stale_origin",
        "An origin's latest cell is older than the valuation date.",
        "Add the newer cells.",
    ),
    warning(
        "triangle_before_valuation",
        "The triangle ends before the valuation date, so the reserve includes later payments.",
        "Add a diagonal, or value at the triangle's date.",
    ),
    warning(
        "ultimate_leaps",
        "An ultimate is over ten times every earlier one.",
        "Check its cells, and any factor that starts from small ones.",
    ),
    warning(
        "ultimate_negative",
        "A segment's losses are positive and its ultimate is not, as when a recovery is geared up.",
        "Exclude the link ratios of negative cells, or choose a method that uses exposure.",
    ),
    warning(
        "prior_implausible",
        "A prior in use expects over ten times, or under a tenth of, the losses to date.",
        "Write a loss ratio as 0.7, not 70, and put exposure and losses on one scale.",
    ),
    warning(
        "prior_unused",
        "A declared prior has no exposure or premium to apply to.",
        "Add that column to the exposure.",
    ),
    warning(
        "reserve_below_cases",
        "The reserve is under half the case reserves.",
        'Compare `development.measure = "incurred"`, and check the tail.',
    ),
    warning(
        "last_diagonal_low",
        "The last diagonal looks like part of a period, filed under whole ages.",
        "Give its true ages, such as 6, 18 and 30.",
    ),
    warning(
        "inflation_index_unused",
        "The inflation index moves no reserve.",
        "Set `development.future_inflation` and the method `inflation_adjusted`.",
    ),
    warning(
        "counts_not_developed",
        "Claim counts could not be brought to ultimate.",
        "Add `reported_count` to the triangles, or supply a pattern for the counts.",
    ),
    note_or_warning(
        "reserve_is_ibnr",
        "An origin has no paid losses, so its reserve omits case reserves.",
        "Add paid losses.",
    ),
    warning(
        "cash_flow_timing",
        "Cash flows skip the ages that have no paid factor.",
        "Supply a paid `pattern`.",
    ),
    warning(
        "discounted_on_incurred",
        "The reserve is discounted as losses are reported, which is sooner than they are paid.",
        "Add paid losses.",
    ),
    warning(
        "no_reserve_range",
        "The triangle does not allow a range.",
        "Give more diagonals.",
    ),
    note(
        "range_recentred",
        "The ranges lay the chain ladder's errors round another method's reserve.",
        "Read them as a guide to the spread, not as that method's own.",
    ),
    note(
        "calibration_out_of_scope",
        "The calibrated range was fitted to paid triangles, and this one is incurred.",
        "Compare Mack's range, or declare `reserving.calibration`.",
    ),
    warning(
        "calendar_effect",
        "High or low link ratios gather in the same calendar periods.",
        "Compare the other methods, and prefer the calibrated range.",
    ),
    warning(
        "correlated_factors",
        "Link ratios at one age predict those at the next.",
        "Compare the other methods, and prefer the calibrated range.",
    ),
    warning(
        "no_bootstrap",
        "The bootstrap cannot be fitted to the triangle, and is left out.",
        "Use the calibrated range.",
    ),
    warning(
        "bootstrap_strays",
        "The bootstrap's mean is far from the chain ladder's, as on thin or falling cells.",
        "Prefer the calibrated range.",
    ),
    warning(
        "doubtful_segment_in_total",
        "The book's total includes a segment whose reserve or range is out of all proportion.",
        "Check its cells, exclude the link ratios at fault, or choose another method for it.",
    ),
    warning(
        "book_range_partial",
        "The book's range takes the reserve of a segment with no range as certain.",
        "Give that segment more diagonals, or peers.",
    ),
    warning(
        "no_risk_margin",
        "A segment has no range, and adds nothing to the risk margin.",
        "Give it more diagonals, or peers.",
    ),
    warning(
        "ulae_without_cases",
        "Case reserves are unknown, so ULAE is provided as if no unpaid claim had been opened.",
        "Give both paid and incurred losses.",
    ),
    warning(
        "ceded_below_cases",
        "The reserve ceded is under half the case reserves that are already in the layer.",
        "Develop incurred losses, or use the ensemble.",
    ),
    warning(
        "ceded_without_cases",
        "A tail or other judgement is ceded as the payments seen are, for want of case reserves.",
        "Give each claim's case reserves.",
    ),
    warning(
        "ceded_between_ages",
        "A layer's payments are read off a curve between year ends, and incurred losses disagree.",
        "Add earlier years' loss runs for the same month, or develop incurred losses.",
    ),
    note(
        "ceded_as_if",
        "Claims grow in size, so older origins show the layer's development at a lower retention.",
        "To use another rate, set `trend.severity`.",
    ),
    warning(
        "ceded_by_claim_sizes",
        "An excess of loss takes the same share of the reserve as of the listed claims.",
        "Give transactions or loss runs.",
    ),
)
