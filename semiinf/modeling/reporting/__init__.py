"""Answer -> model: the result, its picture and its relaxation."""
