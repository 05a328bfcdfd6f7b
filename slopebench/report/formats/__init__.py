"""Write a report as HTML, Markdown, LaTeX, CSV or text for the terminal."""
