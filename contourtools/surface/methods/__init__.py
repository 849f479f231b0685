"""A module for each filter of the papers."""
