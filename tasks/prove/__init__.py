"""prove: price the run's own past, and compare that with what happened."""
