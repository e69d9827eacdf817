"""reserve: what is still to be paid on each origin, when, and how sure that is."""
