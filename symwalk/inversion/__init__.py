"""From a generating function to closed forms, moments and limits, whatever the model."""
