"""Whole tasks that join files, the workspace, the learners and the bracelets."""
