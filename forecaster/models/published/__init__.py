"""The members of the published systems, and their rivals."""
