"""In a wide table from no known tool, tell the samples from the ids, the scores and the totals."""
