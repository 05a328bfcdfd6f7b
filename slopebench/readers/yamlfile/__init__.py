"""Reading a user's YAML. `syntax` parses it, `schema` checks it, and `loading` does both."""
