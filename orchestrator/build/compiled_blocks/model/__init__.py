"""What a Python value and a Python name become while a Block is translated."""
