"""Other programs' files, read into text and tables."""
