"""Screening for the linear networks: exact answers, proven without HiGHS."""
