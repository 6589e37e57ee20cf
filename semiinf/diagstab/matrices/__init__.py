"""The matrices of a question, their scalings, and the linear algebra that everything else shares."""
