"""What an exported Python FMU carries: `Block`, its ports, and the model-exchange integrator."""
