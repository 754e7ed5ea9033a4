"""Release 2 (commit 2c0f557) held still, where tests/release1 does not hold it already.

These tests use its public surface alone, as a user's script would. That commit wrote `folders/` and
`answers.json`, from the jobs in `jobs/`. Never write them anew.

The folders `*-stopped` are those of runs that got a signal. The folders `wrong-*` hold numbers that release 2
got wrong, since its bond basis was not closed under time reversal.
"""
