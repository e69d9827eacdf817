"""study: what the past losses are a view of, and their relativities and trend."""
