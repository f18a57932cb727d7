"""The table of observations, its reference frame, and their geometry."""
