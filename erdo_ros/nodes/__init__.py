"""The lifecycle nodes, and the conversion between messages and arrays."""
