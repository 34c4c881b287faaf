"""Other programs' cases, written out as `.rel` files."""
