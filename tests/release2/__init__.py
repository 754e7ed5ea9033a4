"""Release 2 (commit 2c0f557) held still. These tests use its public surface alone, as a user's script would.

That commit wrote `folders/`, from the jobs in `jobs/`. Never write them anew.
Those named `wrong-*` hold numbers that it got wrong, by a bond basis not closed under time reversal.
"""
