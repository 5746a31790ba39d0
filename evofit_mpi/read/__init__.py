"""Files and in-memory data, turned into correlators."""
