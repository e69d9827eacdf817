"""`losscost browse`: a warehouse as web pages, read-only and rendered on the server."""
