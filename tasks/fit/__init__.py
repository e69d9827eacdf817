"""fit: the shape of each segment's claims, their delay to payment, and their number."""
