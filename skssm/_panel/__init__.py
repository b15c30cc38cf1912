"""One model for each group of rows in a long table."""
