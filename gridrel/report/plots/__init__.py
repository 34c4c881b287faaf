"""The plots of the report, drawn by Matplotlib from stored runs."""
