"""The fast methods. They only propose candidates, which ``proofs`` accepts or rejects."""
