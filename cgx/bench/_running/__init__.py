"""Runs solvers on problems under one protocol, and saves the rows."""
