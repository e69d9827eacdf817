"""allocate_savings: what each pool must raise, and each policy's share of what pooling saves."""
