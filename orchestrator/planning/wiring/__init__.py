"""What is connected to what: components, their signals, the links between them, and their order."""
