"""How far a fit can be trusted: uncertainty, comparisons of methods, and tests against labels."""
