"""Any feed system that can be drawn as a P&ID: nodes that hold fluid, joined by links that pass it."""
