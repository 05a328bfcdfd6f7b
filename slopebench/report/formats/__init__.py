"""From a document to HTML, Markdown, LaTeX, CSV and the terminal."""
