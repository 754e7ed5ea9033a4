"""Release 1 (commit ef0f129) held still. These tests use its public surface alone, as a user's script would.

That commit wrote `folders/` and `answers.json`, from the jobs in `jobs/`. Never write them anew.
"""
