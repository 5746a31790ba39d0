"""From correlators to levels and a verdict."""
