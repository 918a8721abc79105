"""What every layer may use: checks of input, arrays, statuses, and facts about the machine."""
