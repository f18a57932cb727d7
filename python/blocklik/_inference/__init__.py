"""Standard errors, tests and model choice."""
