"""From numbers to the tables and figures of a document."""
