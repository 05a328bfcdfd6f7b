"""Readers of files that hold arrays: NumPy's .npy and .npz, HDF5, MATLAB's .mat and R data.

`variables` chooses the matrix and the response among a file's arrays. No reader runs code that is
stored in a file.
"""
