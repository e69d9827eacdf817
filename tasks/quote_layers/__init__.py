"""quote_layers: increased limit factors, deductible credits and stop-loss prices."""
