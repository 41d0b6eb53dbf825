"""From files as people save them to a validated cohort, with a record of what was done."""
