"""What runs only inside an exported Python FMU."""
