"""What the package offers to Python, and so to the command line. Heavy modules load on use."""
