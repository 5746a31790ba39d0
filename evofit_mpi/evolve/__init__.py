"""Islands of organisms, their migrants, and the rule that stops them."""
