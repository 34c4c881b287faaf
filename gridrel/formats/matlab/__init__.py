"""MATLAB's two kinds of file, to the variables that they hold. Python runs none of their text."""
