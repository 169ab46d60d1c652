"""A method's answer as a table with its provenance, and the folder in which it is saved."""
