"""develop: bring every origin to ultimate."""
