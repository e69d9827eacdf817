"""erase: take one person out of every table, message and stored input."""
