"""A file for each format, and telling the formats apart."""
