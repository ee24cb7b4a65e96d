"""The steps of a fit and of a hindcast, which the workflow's rules and `levycarma.fit` share."""
