"""A cohort with its model: profiles, tables and exported files."""
