"""HTML pages, made from stored results alone."""
