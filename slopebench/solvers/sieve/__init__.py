"""newt-sieve: the working set (`rounds`), and the methods that solve on it (`restricted`)."""
