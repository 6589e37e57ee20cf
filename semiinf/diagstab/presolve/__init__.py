"""What can be settled, split or rescaled before the loop runs."""
