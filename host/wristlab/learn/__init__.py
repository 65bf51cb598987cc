"""Windows, features, learners and their evaluation. Takes arrays, never a database."""
