"""The paper's own figures, in `reference`, and our tables and verdicts beside them."""
