"""validate: accept the inputs, or refuse them with every problem at once."""
