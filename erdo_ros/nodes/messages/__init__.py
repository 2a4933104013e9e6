"""Between messages and arrays: names, quality of service, conversion and wire format."""
