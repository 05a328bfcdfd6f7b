"""Files of named arrays: NumPy's .npz, MATLAB's .mat and R data. No code in them is run."""
