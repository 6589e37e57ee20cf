"""What a user writes in a model: index sets, constraints and terms."""
