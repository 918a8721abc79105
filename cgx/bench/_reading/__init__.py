"""Reads saved runs and tables of results, and joins them."""
