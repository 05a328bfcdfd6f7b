"""Build the tables and figures of a report, with a module for each subject."""
