"""tariff: the technical premiums as a base rate and tables, and what is charged from them."""
