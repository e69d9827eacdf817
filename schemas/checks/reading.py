"""Reading files."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    note(
        "file_read",
        "How a file was understood: its format, header and columns.",
        "If that is wrong, set the input's keys under [data].",
    ),
    warning(
        "encoding_guessed",
        "A text file is not UTF-8, and its encoding was guessed.",
        "Set the input's `encoding`, or save the file as UTF-8.",
    ),
    warning(
        "error_cells",
        "A workbook has errors that may show as blanks, or formulas that may hold no result.",
        "Recalculate it, and save it as xlsx.",
    ),
    warning(
        "uneven_rows",
        "Some rows have more or fewer cells than the rest.",
        "Check that no value is lost or out of place.",
    ),
    note(
        "rows_skipped",
        "Notes and headings among the rows were not read.",
        "If they are data, give them their values.",
    ),
    warning(
        "heading_within_table",
        "A heading stands between rows that are read as one table.",
        "If it names a segment, use a column for that.",
    ),
    warning(
        "header_not_recognised",
        "A header looks like a column that matters, and is not read as one.",
        "Map it in the input's `columns`, or list it in `ignore`.",
    ),
    warning(
        "column_not_an_age",
        "A column of a wide table has figures under a header that is no age or origin.",
        "Correct the header, or list it in `ignore`.",
    ),
    note_or_warning(
        "control_total",
        "A row of totals was left out of the data, and compared with the rows that it adds up.",
        "Where they differ, correct the rows or the total.",
    ),
    warning(
        "not_a_total",
        "A row is named like a total but is not the sum of the others, so it is read as data.",
        "If it is a total, correct or remove it.",
    ),
    note(
        "decimal_mark",
        "Which mark was taken for the decimal point.",
        "If that is wrong, set the input's `decimal`.",
    ),
    note(
        "date_order",
        "Which order of day and month was taken.",
        "If that is wrong, write the dates as 2024-12-31.",
    ),
    warning(
        "identifier_rounded",
        "A spreadsheet seems to have rounded long identifiers.",
        "Export the column as text.",
    ),
    note(
        "scale",
        "Amounts of money were multiplied by the declared scale.",
        "If they are in whole units, remove `scale`.",
    ),
    warning(
        "scale_not_declared",
        "A title says that amounts are in thousands or millions, and they are read as written.",
        "Set the input's `scale`, to 1 if that is right.",
    ),
    warning(
        "fiscal_year_assumed", "Fiscal years are taken as calendar years.", "Set `data.year_start`."
    ),
    warning(
        "origin_not_accident",
        "A policy, underwriting or report period is read as the accident period.",
        "Give accident periods, or accept it by mapping the header to `origin`.",
    ),
    note_or_warning(
        "origin_grain", "How long an origin period was taken to be.", "Set `data.grain`."
    ),
    note_or_warning(
        "development_unit",
        "Whether ages were taken as months, periods or valuation dates.",
        "Set the triangle's `development_unit`.",
    ),
    note_or_warning(
        "valuation_day", "Which month end a valuation date was taken to mean.", "Write month ends."
    ),
    warning(
        "valuation_differs",
        "A triangle's title gives another date than its ages do.",
        "Date the last valuation, or set `development_unit`.",
    ),
    note(
        "measure",
        "Which measure a wide table's values were taken to be, from its title or labels.",
        "If that is wrong, set the input's `measure`.",
    ),
    warning(
        "measure_assumed",
        "Nothing says what a wide table's values are.",
        "Set the input's `measure`.",
    ),
    warning(
        "future_cells_filled",
        "Cells after the last diagonal seem to hold zeros or copies of the latest values.",
        "Leave future cells blank.",
    ),
    warning(
        "prior_origins_not_read",
        "A row for all earlier years is not one origin, and has no reserve.",
        "Give those years a row each, or reserve them elsewhere.",
    ),
    warning(
        "origin_without_values",
        "An origin's row is blank, so it has no reserve.",
        "Write 0 for no claims.",
    ),
    note(
        "end_date",
        "Whether a policy's end date was taken as its last day of cover or the day after.",
        "If that is wrong, move the end dates by a day.",
    ),
    note(
        "policy_term",
        "Policies with no end date were given the usual term.",
        "Give end dates, or set the policies' `term_months`.",
    ),
)
