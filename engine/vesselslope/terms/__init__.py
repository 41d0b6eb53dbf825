"""Names, settings and errors. It loads no heavy library, so the command line can start at once."""
