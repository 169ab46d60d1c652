"""A linear mixed model for each protein, on its peptides."""
