"""What the nodes answer on request: parameters, services and the action."""
