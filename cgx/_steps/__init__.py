"""How far to go along a direction, from steps, values and slopes."""
