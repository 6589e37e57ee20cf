"""Files of named arrays, from MATLAB, Octave, R and NumPy -> the one that is the matrix."""
