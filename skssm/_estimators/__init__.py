"""The estimators: thin classes that choose components, over one base."""
