"""The paper's mathematics: bounds, exact chains and the simulator."""
