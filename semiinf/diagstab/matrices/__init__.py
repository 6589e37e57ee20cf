"""The matrices of a question, their scalings, and their sparse factors."""
