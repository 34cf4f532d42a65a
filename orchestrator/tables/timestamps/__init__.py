"""A table's time column: numbers, dates and clock times, as seconds."""
