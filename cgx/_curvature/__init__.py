"""Measures whether a point is a minimum, and the Hessian there, by probes around it."""
