"""YAML from a user. `syntax` parses it, `schema` checks it, and `loading` does both."""
