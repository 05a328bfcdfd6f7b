"""How text, CSV and figures look, for the reports and for a fitted model alike."""
