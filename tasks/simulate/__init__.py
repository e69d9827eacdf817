"""simulate: the distribution of each pool's loss, and its check by simulation."""
