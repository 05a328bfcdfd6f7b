"""Tables, profiles, figures and the HTML page, made from records alone."""

# Seconds. Differences well below a tenth of a second should not decide a mean over instances.
DEFAULT_SHIFT = 0.1
