"""Answers to the iteration's requests for f, its gradient or both."""
