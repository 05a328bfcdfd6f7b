"""CSV and its relatives. `layout` finds the delimiter and the header; `cells` reads the rest."""
