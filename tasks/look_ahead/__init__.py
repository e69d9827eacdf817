"""look_ahead: surplus and ruin over the coming years, and the multi-year plan."""
