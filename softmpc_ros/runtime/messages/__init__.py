"""Messages as numbers: routes, field paths, the wire format, readers and writers."""
