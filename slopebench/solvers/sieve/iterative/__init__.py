"""The methods for a working set whose iterations cost the same however many clusters there are."""
