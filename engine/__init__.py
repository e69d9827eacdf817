"""What any pipeline would need: declared steps, their keys, the runner and its journal.

It is given the steps, and imports none.
"""
