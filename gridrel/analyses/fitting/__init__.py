"""Wind sites fitted to measured speeds."""
