"""Learn a disturbance from stored experience, predict it, and cancel it."""
