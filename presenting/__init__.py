"""A run as people see it. It lays out what the warehouse holds, and computes nothing."""
