"""What each part of the evolutionary search adds."""
