"""indicate: the change in current rates that would bring the book to its target."""
