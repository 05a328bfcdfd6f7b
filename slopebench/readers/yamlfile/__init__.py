"""Reading a user's YAML. `loading` parses it, and checks it against a `schema`."""
