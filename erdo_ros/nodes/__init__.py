"""The lifecycle nodes, one a file. They convert messages, and hold no mathematics."""
