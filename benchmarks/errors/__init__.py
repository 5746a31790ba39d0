"""Whether the errors cover the truth, and how wide they are."""
