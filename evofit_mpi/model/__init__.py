"""What is fitted: kinds of term, time forms, and forms."""
