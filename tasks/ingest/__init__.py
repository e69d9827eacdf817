"""ingest: files to tables, each row with its source."""
