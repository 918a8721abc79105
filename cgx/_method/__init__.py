"""A method as a frozen description of its parts."""
