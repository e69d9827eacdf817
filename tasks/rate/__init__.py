"""rate: each policy's expected claims, from its segment's loss cost and its place in the tariff."""
