"""Reads rows, and turns them into statistics, tables and plots."""
