"""Downloads. `retries` is the way in, and repeats a `transfer` until the file is whole."""
