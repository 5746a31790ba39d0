"""What the islands found in a problem: its best form, and the checks on that."""
