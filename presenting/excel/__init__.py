"""A traced figure as a workbook whose cells are live formulas."""
