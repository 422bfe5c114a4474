"""What runs inside an FMU."""
