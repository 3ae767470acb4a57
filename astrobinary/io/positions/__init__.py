"""What is peculiar to relative positions: their columns, units, rows and table."""
