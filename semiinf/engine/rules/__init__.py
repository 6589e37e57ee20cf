"""Query rules and stopping rules."""
