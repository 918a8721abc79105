"""SciPy's interfaces, served by cgx."""
